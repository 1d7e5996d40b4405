/** SQL Server in the tests. They start none: `QOP_TEST_MSSQL_URL` names one, or else its tests are not run. */
import { BEYOND_BABELFISH, SHARED, UNSUITED } from "./selection.ts";
import { chosenUrl } from "../../support/servers.ts";

/** An administrator's URL, of the form `sqlserver://user:password@host:port/master?options`. */
const MSSQL_URL = chosenUrl("mssql");

/** Whether the server is Babelfish, and not Microsoft's. */
export const IS_BABELFISH = MSSQL_URL !== undefined && await openMssql(MSSQL_URL).then(async (session) => {
  const [row] = await session.query("SELECT @@VERSION AS version").finally(session.close);
  return String(row?.version).includes("Babelfish");
});

/** A session, seen through tedious and not through qop. */
export async function openMssql(url: string) {
  const { Connection, Request } = await import("tedious");
  const { hostname: host, port, pathname, username, password } = new URL(url);
  const connection = new Connection({
    server: host,
    authentication: {
      type: "default",
      options: { userName: decodeURIComponent(username), password: decodeURIComponent(password) },
    },
    options: {
      port: Number(port),
      database: pathname.slice(1),
      trustServerCertificate: true,
      requestTimeout: 0,
      connectTimeout: 60_000,
    },
  });
  connection.on("error", () => {});
  await new Promise((resolve, reject) =>
    connection.connect((error) => error ? reject(error) : resolve(undefined))
  );
  let last: Promise<unknown> = Promise.resolve();
  const send = (sql: string) =>
    new Promise<Record<string, unknown>[]>((resolve, reject) => {
      const rows: Record<string, unknown>[] = [];
      const request = new Request(sql, (error) =>
        error ? reject(error instanceof AggregateError ? error.errors[0] : error) : resolve(rows));
      request.on("row", (columns: { value: unknown; metadata: { colName: string } }[]) => {
        rows.push(Object.fromEntries(columns.map(({ metadata, value }) => [metadata.colName, value])));
      });
      connection.execSqlBatch(request);
    });
  const query = (sql: string) => {
    const rows = last.catch(() => {}).then(() => send(sql));
    last = rows;
    return rows;
  };
  return {
    query: (sql: string) => query(inTsql(sql)),
    async exec(sql: string) {
      for (const batch of inTsql(sql).split(/^GO$/m)) await query(batch);
    },
    close: () => connection.close(),
  };
}

/** Drops a database, and ends the sessions that a test has left in it. */
export async function dropMssql(admin: string, name: string): Promise<void> {
  const session = await openMssql(admin);
  try {
    for (let attempt = 1;; attempt++) {
      const inside = await session.query(
        `SELECT session_id FROM sys.dm_exec_sessions WHERE database_id = DB_ID('${name}') AND session_id <> @@SPID`,
      );
      for (const { session_id } of inside) await session.query(`KILL ${session_id}`).catch(() => {});
      const error = await session.query(`DROP DATABASE IF EXISTS ${name}`).then(() => {}, (error) => error);
      if (!error) return;
      if (attempt === 20) throw error;
      await new Promise((resolve) => setTimeout(resolve, 250));
    }
  } finally {
    session.close();
  }
}

/** The shared bodies' SQL, with T-SQL's spellings of what the other databases agree on. */
export function inTsql(sql: string): string {
  return sql.replace(/\bBEGIN;/g, "BEGIN TRAN;").replace(/\bADD COLUMN\b/g, "ADD").replace(
    /\blength\(/g,
    "len(",
  )
    .replace(
      /\bSAVEPOINT (\w+);(.*)ROLLBACK TO \1; RELEASE SAVEPOINT \1;/g,
      "SAVE TRAN $1;$2ROLLBACK TRAN $1;",
    )
    .replace(/\bALTER TABLE (\w+) RENAME TO (\w+)/g, "EXEC sp_rename '$1', '$2', 'OBJECT'")
    .replace(/\bCREATE TABLE IF NOT EXISTS (\w+)/g, "IF OBJECT_ID('$1') IS NULL CREATE TABLE $1")
    .replace(/;\s*(?=CREATE VIEW )/g, ";\nGO\n");
}

/** Registers a test, if there is a server and the test suits SQL Server. One that Babelfish cannot run is skipped there. */
export function testMssql(name: string, fn: (t: Deno.TestContext) => Promise<void>): void {
  const file = Deno.mainModule.replace(/^.*\/tests\/|_test\.ts$/g, "");
  const among = (names: readonly string[]) => names.some((start) => name.startsWith(`mssql: ${start}`));
  if (!MSSQL_URL || !(file.startsWith("subsystems/mssql/") || SHARED.includes(file))) return;
  if (Object.values(UNSUITED).some(among)) return;
  const [reason] = (IS_BABELFISH && Object.entries(BEYOND_BABELFISH).find(([, names]) => among(names))) || [];
  Deno.test(reason ? `${name} (Babelfish ${reason})` : name, { ignore: reason !== undefined }, fn);
}
