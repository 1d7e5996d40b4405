/** Finds stored values that a dump's text cannot stand for, so that only a real loss is warned of. */
import type { BackupJob } from "../../backups.ts";
import { quote } from "../syntax/literals.ts";
import { columnsWhere, inspect, refusalOf } from "./inspect.ts";

interface Loss {
  /** Which columns can have it, as a condition on `information_schema.columns`. */
  readonly columns: string;
  /** Which rows do have it. */
  rows(column: string): string;
  warning(columns: string): string;
}

const LOSSES: readonly Loss[] = [
  {
    // MariaDB's JSON is text, and has another type here.
    columns: "data_type = 'json'",
    rows(column) {
      const reloaded = `CAST(CAST(${column} AS CHAR) AS JSON)`;
      // Only the values tell a date from a string, and only the texts 1.50 from 1.5.
      return `${column} <> ${reloaded} OR CAST(${column} AS BINARY) <> CAST(${reloaded} AS BINARY)`;
    },
    warning: (columns) =>
      `JSON values in ${columns} will not come back exactly: ` +
      "a restore reads their numbers as doubles, and their dates and bytes as strings",
  },
  {
    // The value that stands for a rejected one is dumped as '' too.
    columns: "data_type = 'enum' AND column_type REGEXP '[(,]''''[,)]'",
    rows: (column) => `${column} + 0 = 0`,
    warning: (columns) => `invalid ENUM values in ${columns} will come back as the member ''`,
  },
];

/** A warning for each kind of loss that the rows have. It reads a column up to its first such value. */
export function lossyValues(job: BackupJob): Promise<string[]> {
  return inspect(job, "the values that a dump may change", async (wire) => {
    const warnings: string[] = [];
    for (const { columns, rows, warning } of LOSSES) {
      const found: string[] = [];
      // A generated column is not loaded, but computed again.
      for (
        const { table, name } of await columnsWhere(wire, `${columns} AND extra NOT LIKE '% GENERATED%'`)
      ) {
        try {
          const reply = await wire.send(`SELECT 1 FROM ${quote(table)} WHERE ${rows(quote(name))} LIMIT 1`);
          if (reply.rows.length > 0) found.push(`${table}.${name}`);
        } catch (error) {
          warnings.push(`cannot tell whether ${table}.${name} will come back exactly: ${refusalOf(error)}`);
        }
      }
      if (found.length > 0) warnings.push(warning(found.join(", ")));
    }
    return warnings;
  });
}
