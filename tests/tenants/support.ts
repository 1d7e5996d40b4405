/** Tenants for a test: schemas on PostgreSQL, databases on MySQL and files on SQLite, seen without qop. */
import assert from "node:assert/strict";
import { dirname, join } from "node:path";
import { DatabaseSync } from "node:sqlite";
import { FleetError, openFleet } from "../../src/mod.ts";
import type { TestDatabase } from "../support/databases.ts";
import { Sandbox, type Sql } from "../support/project.ts";

/** A project whose config has the tenants. They are known by short names, which `name` makes whole. */
export async function withTenants(db: TestDatabase, names: string[], migrations: Record<string, Sql> = {}) {
  const { kind } = db;
  const start = { postgres: "t_", mysql: `${db.name}_`, sqlite: join(dirname(db.path ?? ""), "t_") }[kind];
  const name = (short: string) => start + short;
  const mark = kind === "mysql" ? "`" : '"';
  const quoted = (short: string) => mark + name(short).replaceAll(mark, mark + mark) + mark;
  /** `@` stands for the tenant and a dot. */
  const query = async (short: string, sql: string) => {
    if (kind !== "sqlite") return await db.query(sql.replaceAll("@", () => `${quoted(short)}.`));
    using file = new DatabaseSync(name(short));
    return file.prepare(sql.replaceAll("@", "")).all();
  };
  for (const short of names) {
    if (kind === "sqlite") Deno.writeTextFileSync(name(short), "");
    else await db.exec(`CREATE SCHEMA ${quoted(short)}`);
  }
  const box = new Sandbox(db, migrations, `tenants = ${JSON.stringify(name("*"))}`);
  const alone = (short: string) => {
    const url = new URL(kind === "sqlite" ? "sqlite:" : db.url);
    if (kind === "postgres") url.search = `search_path=${encodeURIComponent(quoted(short))}`;
    return box.open({
      tenants: false,
      url: url.href,
      database: kind === "postgres" ? undefined : name(short),
    });
  };
  return {
    box,
    name,
    query,
    /** The tenant as a project of its own, by its URL. */
    alone,
    fleet: (options = {}) =>
      openFleet({
        config: box.path("qop.toml"),
        env: {},
        onEvent: (each) => box.events.push(each),
        ...options,
      }),
    /** For each tenant, the ids in its history, joined. */
    applied: async (shorts = names) => {
      const all = [];
      for (const short of shorts) {
        const rows = await query(short, "SELECT id FROM @__qop_migrations ORDER BY id").catch(() => []);
        all.push(rows.map((row) => row.id).join(""));
      }
      return all;
    },
    async [Symbol.asyncDispose]() {
      box[Symbol.dispose]();
      for (const short of kind === "mysql" ? names : []) {
        await db.exec(`DROP SCHEMA IF EXISTS ${quoted(short)}`);
      }
    },
  };
}

/** Short names for this many tenants, from "1" on. */
export function numbers(count: number) {
  return Array.from({ length: count }, (_, index) => String(index + 1));
}

/** Each tenant's state, or the code of its error. */
export function states({ tenants }) {
  return tenants.map((each) => each.error?.code ?? each.state);
}

/** The error of a call in which tenants failed. */
export async function fleetFailure(call: Promise<unknown>, code = "tenant-failed") {
  const error = await call.then(() => assert.fail("expected tenants to fail"), (thrown) => thrown);
  if (!(error instanceof FleetError)) throw error;
  assert.equal(error.code, code);
  return error;
}
