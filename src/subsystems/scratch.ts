/** Throwaway databases, in which a history can be replayed. */
import type { Statement } from "../sql/statement.ts";
import type { Schema } from "./schema.ts";
import type { Connection, ConnectOptions } from "./subsystem.ts";

/** The server, or the temporary folder, in which scratch databases are made. */
export interface ScratchSite {
  /** The same for two sites on one server. Absent when there is no server. */
  readonly server?: string;
  /** How a statement would reach outside a scratch database, such as "changes a role", if it would. */
  reach(statement: Statement): string | undefined;
  /** An empty database. `outside` are the statements that reach out of it and will run all the same. */
  create(outside: readonly Statement[], like?: Pick<Schema, "session">): Promise<Scratch>;
}

/** Disposing of it removes the database, even after a signal. */
export interface Scratch extends AsyncDisposable {
  readonly connection: Connection;
  /** A fingerprint of every table's rows. */
  contents(): Promise<string>;
  /** What runs in place of a statement that would reach outside, where the reach can be redirected. */
  standIn?(statement: Statement): Statement;
}

/** Opens a connection of the same kind. */
export type Connect = (options: ConnectOptions) => Promise<Connection>;

/** A name that no other database has, and that says whose it is and since when. */
export function scratchName(): string {
  const time = new Date().toISOString().replace(/\D/g, "").slice(0, 14);
  return `qop_scratch_${time}_${crypto.randomUUID().slice(0, 8)}`;
}

/** Ends the hint of an error about a scratch database that cannot be made. */
export const ELSEWHERE = "or name another server with --scratch-url.";

/** The warning for a scratch database that could not be dropped. */
export function leftBehind(name: string, reason: string): { type: "warning"; message: string } {
  return { type: "warning", message: `the scratch database ${name} is left behind: ${reason}` };
}
