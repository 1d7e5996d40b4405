/** A session for what a backup must find out before the dump program runs. */
import { QopError } from "../../../util/errors.ts";
import type { BackupJob } from "../../backups.ts";
import { DatabaseFailure } from "../../failure.ts";
import { resolveAddress } from "../connect/address.ts";
import { Wire } from "../connect/wire.ts";

/** A column of a table that holds rows. */
export interface Column {
  readonly table: string;
  readonly name: string;
}

/** Runs `read` in a session that prints definitions as a dump has them. `what` is named if it fails. */
export async function inspect<T>(job: BackupJob, what: string, read: (wire: Wire) => Promise<T>): Promise<T> {
  await using wire = await Wire.open(resolveAddress(job.target), { signal: job.signal });
  const stop = () => wire.abandon();
  job.signal.addEventListener("abort", stop);
  try {
    await wire.send("SET sql_mode = '', sql_quote_show_create = 1, autocommit = 1");
    return await read(wire);
  } catch (error) {
    job.signal.throwIfAborted();
    if (!(error instanceof DatabaseFailure)) throw error;
    throw new QopError("backup", `cannot read ${what}`, { server: error.server });
  } finally {
    job.signal.removeEventListener("abort", stop);
  }
}

/** The columns that meet a condition on `information_schema.columns`, without those of views. */
export async function columnsWhere(wire: Wire, condition: string): Promise<Column[]> {
  const { rows } = await wire.send(`
    SELECT table_name AS parent, column_name AS name FROM information_schema.columns
    WHERE table_schema = DATABASE() AND (${condition}) AND CAST(table_name AS BINARY) NOT IN (
      SELECT CAST(table_name AS BINARY) FROM information_schema.views WHERE table_schema = DATABASE()
    ) ORDER BY table_name, ordinal_position`);
  return rows.map((row) => ({ table: String(row.parent), name: String(row.name) }));
}

/** Why the server refused a query. Any other error, such as a lost connection, is thrown on. */
export function refusalOf(error: unknown): string {
  if (!(error instanceof DatabaseFailure) || error.facts.outcome === "unknown") throw error;
  return error.server.message;
}
