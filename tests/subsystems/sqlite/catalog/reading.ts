/** A database in memory, read as qop reads it. */
import { readSchema } from "../../../../src/subsystems/sqlite/catalog/read.ts";
import { SqliteSession } from "../../../../src/subsystems/sqlite/connect/session.ts";
import { connectOptions } from "../../../support/connection.ts";

export async function openMemory() {
  const session = await SqliteSession.open(connectOptions("sqlite::memory:", { lockTimeout: 0 }));
  return {
    session,
    thread: session.thread,
    exec: (sql: string) => session.thread.run([sql]),
    read: (since?) => readSchema(session, since),
    [Symbol.asyncDispose]: () => session[Symbol.asyncDispose](),
  };
}
