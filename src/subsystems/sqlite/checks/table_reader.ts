/** The tables, and what they hold. */
import { raw, sql } from "../../../sql/query.ts";
import { outline } from "../../../sql/outline.ts";
import type { Table, TableReader } from "../../table_reader.ts";
import type { Thread } from "../connect/thread.ts";
import { dialect } from "../syntax/dialect.ts";

/** Virtual tables count, but not those that keep their rows for them. */
const TABLES =
  `SELECT name FROM pragma_table_list WHERE schema = 'main' AND type = 'table' AND name NOT GLOB 'sqlite_*'
  UNION SELECT name FROM pragma_table_list WHERE schema = 'main' AND type = 'virtual' AND ncol > 0`;
const COLUMNS =
  `SELECT t.name AS owner, c.name, c.pk FROM (${TABLES}) t, pragma_table_info(t.name, 'main') c`;
const MAY_REPLACE =
  "SELECT name, sql FROM main.sqlite_schema WHERE type = 'table' AND sql LIKE '%CONFLICT%REPLACE%'";

/** SQLite knows a table and a column by name alone. */
export function tableReader(thread: Thread): TableReader {
  const quote = dialect.quoteIdentifier;
  return {
    async tables() {
      const rows = Map.groupBy(await thread.run([raw(COLUMNS)]), (row) => String(row.owner));
      const replacing = (await thread.run([raw(MAY_REPLACE)]))
        .filter((row) => /(?<!NULL) ON CONFLICT REPLACE\b/.test(outline(String(row.sql), dialect).join(" ")));
      return new Map(
        rows.entries().map(([name, columns]): [string, Table] => [name, {
          id: name,
          name,
          bareName: name,
          columns: new Map(columns.map((row) => [String(row.name), String(row.name)])),
          key: columns.filter(({ pk }) => pk).map((row) => String(row.name)),
          replaces: replacing.some((row) => row.name === name),
        }]),
      );
    },
    text: (_, column) =>
      `CASE typeof(${quote(column)}) WHEN 'blob' THEN lower(hex(${quote(column)})) ELSE CAST(${
        quote(column)
      } AS TEXT) END`,
    hex: (_, column) =>
      `CASE WHEN typeof(${quote(column)}) IN ('text', 'blob') THEN lower(hex(${quote(column)})) END`,
    hash: (texts) => `qop_hash(${texts.join(" || ',' || ")})`,
    query: ({ name }, select) =>
      thread.run([raw(select(`main.${quote(name)} NOT INDEXED`))], { stoppable: true }),
  };
}

/** The size of a table's pages. */
export async function bytesOf(thread: Thread, table: string): Promise<number> {
  const [row] = await thread.run([sql`SELECT pgsize FROM dbstat('main', 1) WHERE name = ${table}`], {
    stoppable: true,
  });
  return Number(row?.pgsize ?? 0);
}

/** Each foreign key that changes its rows when their parent is deleted, as the two tables' names. */
export async function cascades(thread: Thread): Promise<[parent: string, child: string][]> {
  const rows = await thread.run([raw(`SELECT k."table" AS parent, t.name AS child
    FROM main.sqlite_schema t, pragma_foreign_key_list(t.name, 'main') k
    WHERE t.type = 'table' AND k.on_delete NOT IN ('NO ACTION', 'RESTRICT')`)]);
  return rows.map(({ parent, child }) => [String(parent), String(child)]);
}
