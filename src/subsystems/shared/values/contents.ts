/** What a table holds: totals that the server works out from every row, and a bounded sample of the rows. */
import type { Row } from "../../connection.ts";
import type { Table, TableReader } from "../../table_reader.ts";
import { type Bytes, START_DIGITS } from "./bytes.ts";

/** A value as text. Only the start of a long one is kept, followed by a hash of all of it. */
export type Value = string | null;

/** One column of a table's contents. */
export interface Column {
  readonly name: string;
  /** How many values are not null. */
  readonly count: number;
  /** Of all its values, in any order. */
  readonly fingerprint: string;
  /** Its value in each row of the sample. */
  readonly sample: readonly Value[];
  /** The bytes of each of those that is text or binary. */
  readonly bytes: readonly (Bytes | null)[];
}

/** One table, at one moment. */
export interface Contents {
  readonly table: Table;
  readonly rows: number;
  readonly columns: readonly Column[];
  /** The hash of the key of each row of the sample. */
  readonly sampled: readonly number[];
}

/** The most rows of a table that leave the server. */
const SAMPLE_ROWS = 10_000;
/** How many characters of a value do. */
export const LONGEST_TEXT = 400;

/** Reads a table. Of a large one, the sample has the rows that may continue those of `following`'s. */
export async function readContents<T extends Table>(
  reader: TableReader<T>,
  table: T,
  following?: Contents,
): Promise<Contents> {
  const names = [...table.columns.values()];
  const texts = names.map((name) => reader.text(table, name));
  const hashOf = (key: readonly string[]) => reader.hash(key.map((name) => reader.text(table, name)));
  const select = async (lists: readonly string[], rest = "") => {
    const rows: Row[] = [];
    // A column takes up to five items of a select list, of which PostgreSQL allows 1664.
    for (let first = 0; first < lists.length; first += 300) {
      const list = lists.slice(first, first + 300).join(", ");
      const part = await reader.query(table, (from) => `SELECT ${list} FROM ${from} ${rest}`);
      part.forEach((row, index) => rows[index] = Object.assign(rows[index] ?? {}, row));
    }
    return rows;
  };

  const [totals = {}] = await select([
    "COUNT(*) AS total",
    ...texts.map((text, index) => `COUNT(${text}) AS v${index}, SUM(${reader.hash([text])}) AS f${index}`),
  ]);
  const rows = Number(totals.total);
  const keyHash = table.key.length > 0 ? hashOf(table.key) : "0";
  const keys = rows > SAMPLE_ROWS && following ? keysLike(following.table.key, table) : [];
  const wanted = keys.map((key) => `${hashOf(key)} IN (${following?.sampled.join()})`).join(" OR ");
  const choice = wanted
    ? `WHERE ${wanted} LIMIT ${SAMPLE_ROWS * (keys.length + 1)}`
    : `${rows > SAMPLE_ROWS && table.key.length > 0 ? `ORDER BY ${keyHash}` : ""} LIMIT ${SAMPLE_ROWS}`;
  const bytesOf = (index: number) => {
    const hex = reader.hex(table, names[index] ?? "");
    return `, SUBSTR(${hex}, 1, ${START_DIGITS}) AS s${index}, LENGTH(${hex}) AS l${index}, ${
      reader.hash([hex])
    } AS b${index}`;
  };
  const sample = rows === 0 ? [] : await select([
    `${keyHash} AS k`,
    ...texts.map((text, index) =>
      `SUBSTR(${text}, 1, ${LONGEST_TEXT}) AS v${index}, ` +
      `CASE WHEN SUBSTR(${text}, ${LONGEST_TEXT + 1}, 1) <> '' THEN ${reader.hash([text])} END AS h${index}` +
      bytesOf(index)
    ),
  ], choice);
  const columns = names.map((name, index) => ({
    name,
    count: Number(totals[`v${index}`]),
    fingerprint: String(totals[`f${index}`]),
    sample: sample.map((row) =>
      row[`v${index}`] === null ? null : `${row[`v${index}`]}${row[`h${index}`] ?? ""}`
    ),
    bytes: sample.map(({ [`s${index}`]: start, [`l${index}`]: length, [`b${index}`]: hash }) =>
      typeof start === "string" ? { start, length: Number(length), hash: String(hash) } : null
    ),
  }));
  return { table, rows, columns, sampled: sample.map((row) => Number(row.k)) };
}

/** The `wanted` tables, by name. It reads all their rows, so it is for a scratch database. */
export async function readTables<T extends Table>(
  reader: TableReader<T>,
  wanted: (table: T) => boolean = () => true,
): Promise<Map<string, Contents>> {
  const all = new Map<string, Contents>();
  for (const table of (await reader.tables()).values()) {
    if (wanted(table)) all.set(table.name, await readContents(reader, table));
  }
  return all;
}

/** The columns of a table that may hold another's key: those of that name or one like `user_id`, and its own key. */
function keysLike(key: readonly string[], table: Table): (readonly string[])[] {
  const names = [...table.columns.values()];
  const alike = key.length === 1 ? names.filter((name) => name.endsWith(`_${key[0]}`)).slice(0, 2) : [];
  const keys = [key, table.key, ...alike.map((name) => [name])].filter((each) =>
    each.length > 0 && each.length === key.length && each.every((name) => names.includes(name))
  );
  return [...new Map(keys.map((each) => [each.join(), each])).values()];
}
