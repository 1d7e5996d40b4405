import { basename, extname } from "node:path";
import type { Driver } from "../subsystem.ts";
import { resolvePath } from "./connect/path.ts";
import { SqliteConnection } from "./connection.ts";
import { dialect } from "./syntax/dialect.ts";

/** SQLite, loaded. */
export const driver: Driver<SqliteConnection> = {
  dialect,
  describe(target) {
    const path = resolvePath(target);
    return { label: path, database: basename(path, extname(path)) };
  },
  connect: SqliteConnection.open,
  sessionEffects: async (statements) =>
    (await import("./syntax/session_effects.ts")).sessionEffects(statements),
  rehearse: async ({ session }, options) =>
    (await import("./checks/rehearsal.ts")).rehearse(session, options),
  tableReader: async ({ session }) => (await import("./checks/table_reader.ts")).tableReader(session.thread),
  scratchServer: async ({ session }) => ({
    ...(await import("./checks/scratch.ts")).openScratchServer(session, (each) => new SqliteConnection(each)),
    wayOut: "Pass --scratch-url sqlite::memory: to let empty temporary files stand in for the others.",
  }),
  tableRows: async (connection) => (await import("./checks/table_rows.ts")).tableRows(connection.session),
  rowWriter: async ({ session }) => (await import("./checks/row_writer.ts")).openRowWriter(session),
  tenancy: async () => (await import("./tenancy.ts")).tenancy,
  contents: async (connection) => (await import("./generate/contents.ts")).readContents(connection),
  administer: async (options) => (await import("./administration.ts")).administer(options),
  backups: async () => (await import("./backup/backups.ts")).backups,
  planner: async () => (await import("./generate/planner.ts")).planner,
};
