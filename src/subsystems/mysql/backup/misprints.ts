/**
 * The server prints a definition in three-byte UTF-8, so a default or a member loses its emoji and raw bytes on
 * the way into a dump. Their real bytes are read first, and written into the dump in hexadecimal.
 */
import { Buffer } from "node:buffer";
import { spliced } from "../../../sql/tokens.ts";
import type { BackupJob } from "../../backups.ts";
import { scratchName } from "../../scratch.ts";
import type { Wire } from "../connect/wire.ts";
import { quote } from "../syntax/literals.ts";
import { type ColumnLiteral, columnLiterals } from "./column_literals.ts";
import { partsIn } from "./dump_file.ts";
import { columnsWhere, inspect, refusalOf } from "./inspect.ts";

/** The bytes of each literal that may be misprinted, in hexadecimal and in its column's character set. */
type Corrections = ReadonlyMap<string, string>;

/** MySQL 5.7 cuts these short, with no `?` to show for it. */
const BINARY = `data_type IN ('binary', 'varbinary') AND column_default IS NOT NULL
  OR data_type IN ('enum', 'set') AND COALESCE(character_set_name, 'binary') = 'binary'`;
const WIDE = `character_set_name IN ('utf8mb4', 'utf16', 'utf16le', 'utf32', 'gb18030')
  AND (column_type LIKE '%?%' OR column_default LIKE '%?%')`;

/** Reads the real values, and warns of each column for which the server refuses that. */
export function misprints(job: BackupJob): Promise<{ corrections: Corrections; warnings: string[] }> {
  return inspect(job, "the tables' definitions", async (wire) => {
    const [corrections, warnings] = [new Map<string, string>(), new Array<string>()];
    for (const [condition, sign] of [[BINARY, ""], [WIDE, "?"]] as const) {
      for (const { table, name } of await columnsWhere(wire, condition)) {
        try {
          const shown = String((await wire.row(`SHOW CREATE TABLE ${quote(table)}`))["Create Table"]);
          for (const literal of columnLiterals(shown)) {
            if (literal.column !== quote(name) || !literal.text.includes(sign)) continue;
            const hex = await (literal.member ? memberOf(wire, literal) : defaultOf(wire, literal));
            if (typeof hex === "string") corrections.set(keyOf(literal), hex);
            else warnings.push(unread(`${table}.${name}`, "the server gave no value"));
          }
        } catch (error) {
          warnings.push(unread(`${table}.${name}`, refusalOf(error)));
        }
      }
    }
    return { corrections, warnings };
  });
}

/** The dump with the real values. */
export async function* corrected(
  dump: AsyncIterable<Uint8Array>,
  corrections: Corrections,
): AsyncGenerator<Uint8Array> {
  if (corrections.size === 0) return yield* dump;
  for await (const { text } of partsIn(dump)) {
    const edits = [...columnLiterals(text)].flatMap((literal) => {
      const hex = corrections.get(Buffer.from(keyOf(literal), "latin1").toString());
      return hex === undefined ? [] : [{ ...literal, text: `X'${hex}'` }];
    });
    yield Buffer.from(spliced(text, edits), "latin1");
  }
}

function unread(column: string, reason: string): string {
  return `cannot read the default or members of ${column} exactly, so any emoji or raw bytes in them are lost, ` +
    `with the values that use such a member: ${reason}`;
}

function keyOf({ table, column, member }: ColumnLiteral): string {
  return `${table}.${column} ${member ?? "default"}`;
}

/** The default of a derived table's column can be read without a row, also if the column is NOT NULL. */
async function defaultOf(wire: Wire, { table, column }: ColumnLiteral): Promise<unknown> {
  const row = await wire.row(`SELECT HEX(DEFAULT(d.c)) AS hex FROM (
    SELECT t.${column} AS c FROM (SELECT 1) AS one LEFT JOIN ${table} AS t ON FALSE LIMIT 1) AS d`);
  return row.hex;
}

/** Stores the member's number in something of the column's type. MariaDB has variables for that, which need no right. */
async function memberOf(wire: Wire, { table, column, member }: ColumnLiteral): Promise<unknown> {
  const copy = scratchName();
  const statements = wire.greeting.includes("MariaDB")
    ? [`BEGIN NOT ATOMIC DECLARE c TYPE OF ${table}.${column} DEFAULT ${member}; SET @qop_hex = HEX(c); END`]
    : [
      `CREATE TEMPORARY TABLE ${copy} (PRIMARY KEY (id)) SELECT 1 AS id, ${column} AS c FROM ${table} LIMIT 0`,
      `INSERT INTO ${copy} (id, c) VALUES (1, ${member})`,
      `SELECT HEX(c) INTO @qop_hex FROM ${copy}`,
      `DROP TEMPORARY TABLE ${copy}`,
    ];
  for (const statement of statements) await wire.send(statement);
  return (await wire.row("SELECT CONVERT(@qop_hex USING ascii) AS hex")).hex;
}
