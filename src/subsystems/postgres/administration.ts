/** Creates and drops a PostgreSQL database, from another one on its server. */
import { Buffer } from "node:buffer";
import { raw, sql } from "../../sql/query.ts";
import { QopError } from "../../util/errors.ts";
import type { Administration } from "../administration.ts";
import { DatabaseFailure } from "../failure.ts";
import type { ConnectOptions, Row } from "../subsystem.ts";
import { type Client, openClient } from "./connect/client.ts";
import { describe } from "./connect/conninfo.ts";
import { DEPLOYER } from "./connect/deployer_lock.ts";
import { Wire } from "./connect/wire.ts";
import { dialect } from "./syntax/dialect.ts";
import { LONGEST_NAME } from "./syntax/lexical_rules.ts";

/** PostgreSQL's own, and those of the services that host it. */
export const SYSTEM = /^(postgres|template[01]|rdsadmin|cloudsqladmin|alloydbadmin|azure_(maintenance|sys))$/;
/** The second is what the loser of a race to create it gets. */
const DUPLICATE = ["42P04", "23505"];

/** Connects to the server's maintenance database. */
export async function administer(options: ConnectOptions): Promise<Administration> {
  const { database } = describe(options.target);
  if (Buffer.byteLength(database) > LONGEST_NAME) {
    throw new QopError("config", `the name of the database is longer than ${LONGEST_NAME} bytes`, {
      hint: "Nothing was changed. PostgreSQL would cut it short, and take it for another.",
    });
  }
  await using cleanup = new AsyncDisposableStack();
  const wire = new Wire(cleanup.use(await maintenanceClient(options)));
  const run = (command: string) => wire.send([command], { signal: options.signal });
  const find = async () =>
    (await wire.rows(sql`SELECT to_jsonb(d) AS row, pg_encoding_to_char(encoding) AS encoding,
        datdba::regrole::text AS owner, pg_has_role(datdba, 'USAGE') AS owned, datistemplate AS template
      FROM pg_database d WHERE datname = ${database}`))[0];
  const original = await find();
  const name = dialect.quoteIdentifier(database);
  const likeness = original ? await likenessOf(original, wire) : "";
  const deployer = sql`EXISTS (SELECT FROM pg_locks JOIN pg_database d ON d.oid = database
    WHERE datname = ${database} AND locktype = 'advisory' AND classid = ${raw(String(DEPLOYER))})`;
  // DROP DATABASE stops autovacuum by itself, and that has no user.
  const sessions = sql`FROM pg_stat_activity WHERE datname = ${database} AND usename IS NOT NULL`;
  const owned = cleanup.move();

  return {
    system: SYSTEM.test(database) || original?.template === true,
    needs: { create: "a user with CREATEDB", drop: "the database's owner or a superuser" },
    exists: async () => await find() !== undefined,
    async create() {
      const copyOf = (template: string) => run(`CREATE DATABASE ${name} TEMPLATE ${template} ${likeness}`);
      try {
        // template1 cannot be copied while it is in use, or into another encoding.
        await copyOf("template1").catch(() => copyOf("template0"));
        return true;
      } catch (error) {
        if (error instanceof DatabaseFailure && DUPLICATE.includes(error.server.code ?? "")) return false;
        throw error;
      }
    },
    checkDrop: () =>
      original?.owned === false
        ? Promise.reject(
          new DatabaseFailure({ message: `permission denied: its owner is ${original.owner}` }),
        )
        : Promise.resolve(),
    occupants: async () => ({
      deployer: (await wire.rows(sql`SELECT ${deployer} AS found`))[0]?.found === true,
      sessions: (await wire.rows(
        sql`SELECT concat_ws(', ', 'process ' || pid, 'user ' || usename, nullif(application_name, ''), state) AS line
          ${sessions} ORDER BY pid`,
      )).map((row) => String(row.line)),
    }),
    async drop({ force }) {
      // Not WITH (FORCE), which would also end a deployer that has arrived since. That one makes the drop fail.
      if (force) await wire.rows(sql`SELECT pg_terminate_backend(pid) ${sessions} AND NOT ${deployer}`);
      await run(`DROP DATABASE IF EXISTS ${name}`);
    },
    [Symbol.asyncDispose]: () => owned.disposeAsync(),
  };
}

/** As `createdb` does: postgres, or else template1. */
async function maintenanceClient({ target, signal }: ConnectOptions): Promise<Client> {
  const open = (database: string) => openClient({ ...target, database }, { signal });
  try {
    return await open("postgres");
  } catch (error) {
    if (!(error instanceof QopError) || error.code !== "database") throw error;
    return await open("template1").catch(() => {
      throw new QopError("database", "cannot connect to the database postgres, or to template1", {
        server: error.server,
        hint: "Nothing was changed. Databases are created and dropped from one of those two.",
      });
    });
  }
}

/** The options of `CREATE DATABASE` that make another like this one. The locale's columns vary by version. */
async function likenessOf({ row, encoding, owner }: Row, wire: Wire): Promise<string> {
  const own = row as Readonly<Record<string, string | null | undefined>>;
  const provider = { c: "libc", i: "icu", b: "builtin" }[own.datlocprovider ?? ""];
  const settings = Object.entries({
    ENCODING: String(encoding),
    LC_COLLATE: own.datcollate,
    LC_CTYPE: own.datctype,
    LOCALE_PROVIDER: provider,
    [`${provider?.toUpperCase()}_LOCALE`]: own.datlocale ?? own.daticulocale,
    ICU_RULES: own.daticurules,
  });
  const clauses = [`OWNER ${owner}`];
  for (const [key, value] of settings) {
    if (value) {
      clauses.push(`${key} ${(await wire.rows(sql`SELECT quote_literal(${value}) AS text`))[0]?.text}`);
    }
  }
  return clauses.join(" ");
}
