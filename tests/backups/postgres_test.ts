import assert from "node:assert/strict";
import { createBackup, restoreBackup } from "../../src/backups/mod.ts";
import { issue } from "../support/certificates.ts";
import { startServer } from "../support/daemon.ts";
import { createDatabase } from "../support/databases.ts";
import { findProgram, run, testWith } from "../support/programs.ts";
import { startPostgres } from "../support/servers.ts";
import { contextFor, eachContext, ids, PROGRAMS } from "./context.ts";

const postgres = { only: ["postgres"] };
const dump = async (db) => (await run("pg_dump", [db.url])).replace(/^\\(un)?restrict .*$/gm, "");

const objects = (x) => `
  CREATE SCHEMA "odd ""${x}"; CREATE TABLE "odd ""${x}".t (id serial, n int GENERATED ALWAYS AS IDENTITY);
  CREATE TABLE ${x}_parts (id serial, n int GENERATED ALWAYS AS IDENTITY) PARTITION BY LIST (id);
  CREATE TABLE ${x}_part PARTITION OF ${x}_parts DEFAULT; INSERT INTO ${x}_parts DEFAULT VALUES;
  CREATE MATERIALIZED VIEW ${x}_view AS SELECT * FROM notes; CREATE SEQUENCE ${x}_sequence;
  CREATE TYPE ${x}_enum AS ENUM ('a'); CREATE TYPE ${x}_pair AS (a int); CREATE DOMAIN ${x}_domain AS int;
  CREATE TYPE ${x}_range AS RANGE (subtype = int); CREATE COLLATION ${x}_collation FROM "C";
  CREATE FUNCTION ${x}_f(${x}_enum, int) RETURNS int LANGUAGE sql AS 'SELECT 1';
  CREATE OPERATOR ### (function = ${x}_f, leftarg = ${x}_enum, rightarg = int);
  CREATE AGGREGATE ${x}_count(*) (sfunc = int8inc, stype = int8, initcond = 0); CREATE PROCEDURE ${x}_p() LANGUAGE sql AS '';
  CREATE STATISTICS ${x}_statistics ON id, body FROM notes; CREATE TEXT SEARCH CONFIGURATION ${x}_ts (copy = simple);
  CREATE FOREIGN DATA WRAPPER ${x}_fdw; CREATE SERVER ${x}_server FOREIGN DATA WRAPPER ${x}_fdw;
  CREATE USER MAPPING FOR PUBLIC SERVER ${x}_server; CREATE FOREIGN TABLE ${x}_far (n int) SERVER ${x}_server;
  CREATE PUBLICATION ${x}_publication FOR TABLE notes; SELECT lo_from_bytea(0, '${x}');`;

eachContext("every kind of object and privilege returns to the backup's", async (db, context) => {
  await db.exec(`${objects("old")} CREATE EXTENSION citext; GRANT CREATE ON SCHEMA public TO pg_monitor;
    ALTER DEFAULT PRIVILEGES GRANT SELECT ON SEQUENCES TO pg_monitor`);
  const before = await dump(db);
  await createBackup(context);
  await db.exec(`${objects("new")} CREATE EXTENSION hstore; CREATE CAST (int AS point) WITH INOUT;
    REVOKE ALL ON SCHEMA public FROM PUBLIC; GRANT USAGE ON SCHEMA public TO pg_signal_backend;
    COMMENT ON SCHEMA public IS 'changed'; ALTER DEFAULT PRIVILEGES GRANT ALL ON TABLES TO PUBLIC;
    ALTER DEFAULT PRIVILEGES REVOKE ALL ON FUNCTIONS FROM PUBLIC;
    ALTER DEFAULT PRIVILEGES IN SCHEMA public GRANT USAGE ON SEQUENCES TO pg_monitor;
    CREATE FUNCTION forbid() RETURNS event_trigger LANGUAGE plpgsql AS 'BEGIN RAISE division_by_zero; END';
    CREATE EVENT TRIGGER forbid ON sql_drop EXECUTE FUNCTION forbid()`);
  await restoreBackup(context);
  assert.equal(await dump(db), before);
}, postgres);

eachContext("a restore that fails at its very end changes nothing", async (db, context) => {
  await db.exec(
    `CREATE ROLE ${db.name}; GRANT SELECT ON notes TO ${db.name}; SELECT lo_from_bytea(0, 'large')`,
  );
  await createBackup(context);
  await db.exec(`DROP OWNED BY ${db.name}; DROP ROLE ${db.name}; UPDATE notes SET id = 2`);
  const before = await dump(db);
  await assert.rejects(
    restoreBackup(context),
    (error) => /role .* does not exist/.test(error.details) && /as it was/.test(error.hint),
  );
  assert.equal(await dump(db), before);
}, postgres);

testWith(
  [...PROGRAMS.postgres, "openssl"],
  "postgres: an owner who is no superuser restores, with a password and TLS",
  async () => {
    using scratch = await contextFor({ kind: "postgres" });
    const tls = await issue(scratch.root, "localhost");
    await using server = await startPostgres({
      tls,
      hba: ["host all postgres all trust", "hostssl all ann all scram-sha-256"],
    });
    await using db = await createDatabase("postgres", server);
    await db.exec(
      `CREATE USER ann PASSWORD 'p''w d'; ALTER DATABASE ${db.name} OWNER TO ann; CREATE EXTENSION file_fdw;
    SET ROLE ann; CREATE TABLE notes AS SELECT 1 AS id`,
    );
    using context = await contextFor(db, {
      url: `postgres://ann:p'w%20d@localhost:${server.port}/${db.name}?sslmode=verify-full`,
      env: { PGSSLROOTCERT: tls.certFile },
    });
    await createBackup(context);
    await db.exec("UPDATE notes SET id = 2");
    await restoreBackup(context);
    assert.deepEqual(await ids(db), [1]);
  },
);

testWith(
  [...PROGRAMS.postgres, "pgbouncer"],
  "postgres: a pooler is refused only when it shares sessions",
  async () => {
    await using server = await startPostgres();
    await using db = await createDatabase("postgres", server);
    using context = await contextFor(db);
    const to = `host=127.0.0.1 port=${server.port} user=postgres dbname=${db.name}`;
    await using pooler = await startServer({
      template: context.root,
      url: (port) => `postgres://postgres@127.0.0.1:${port}`,
      command(directory, port) {
        const lines = ["[databases]", `shared = ${to} pool_mode=transaction`, `own = ${to}`, "[pgbouncer]"];
        lines.push(
          "listen_addr = 127.0.0.1",
          `listen_port = ${port}`,
          "unix_socket_dir =",
          "auth_type = any",
        );
        Deno.writeTextFileSync(`${directory}/pgbouncer.ini`, lines.join("\n"));
        return [findProgram("pgbouncer"), "pgbouncer.ini"];
      },
      ready: /process up/,
      signals: { stop: "SIGTERM", crash: "SIGKILL" },
    });
    const through = (name) =>
      createBackup({ ...context, target: { ...context.target, url: `${pooler.url}/${name}?schema=public` } });
    await assert.rejects(through("shared"), { code: "unsupported", message: /transaction mode/ });
    assert((await through("own")).bytes > 0);
  },
);
