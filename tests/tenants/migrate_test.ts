/** `up`, `down` and `list` on many tenants. */
import assert from "node:assert/strict";
import { eachDatabase } from "../support/databases.ts";
import { column, failure, table, userTables } from "../support/project.ts";
import { fleetFailure, numbers, states, withTenants } from "./support.ts";

const POSTGRES = { only: ["postgres"] } as const;

eachDatabase("each tenant is migrated, whatever its name, and is an ordinary database", async (db) => {
  const names = ["1", `A "b'.%\`é`, ...db.kind === "postgres" ? ["x".repeat(61)] : []];
  await using t = await withTenants(db, names, { 1: table("a"), 2: table("b") });
  await (await t.alone(names[1])).up({ count: 1 });
  const fleet = await t.fleet();
  assert.deepEqual((await fleet.status()).tenants.slice(0, 2).map((each) => each.pending), [["1", "2"], [
    "2",
  ]]);

  const plans = [];
  const { tenants } = await fleet.up({ confirm: (plan) => plans.push(plan) > 0 });
  assert.equal(plans.length, 1);
  assert.deepEqual(tenants.slice(0, 2).map((each) => [each.name, each.migrations.length]), [
    [t.name("1"), 2],
    [t.name(names[1]), 1],
  ]);
  for (const name of names) assert.deepEqual(await t.query(name, "SELECT * FROM @b"), []);
  assert.deepEqual(await db.tables(), []);
  await (await t.box.open({ tenant: t.name("1") })).down();
  assert.deepEqual((await t.applied()).slice(0, 2), ["1", "12"]);
});

eachDatabase("a failure stops the run, canaries go first, and running again continues", async (db) => {
  await using t = await withTenants(db, numbers(6), { 1: table("a") });
  const fleet = await t.fleet();
  for (const name of ["2", "4"]) await t.query(name, "CREATE TABLE @a (x INTEGER)");
  const run = async (options) => states(await fleetFailure(fleet.up(options))).join(" ");
  await failure(fleet.up({ confirm: () => false }), "declined");
  assert.equal(
    await run({ canary: 2, maxFailures: 9 }),
    "done migration-failed pending pending pending pending",
  );
  assert.equal(await run({ jobs: 1 }), "current migration-failed pending pending pending pending");
  assert.equal(
    await run({ jobs: 1, maxFailures: 2 }),
    "current migration-failed done migration-failed pending pending",
  );
  assert.deepEqual(await t.applied(), ["1", "", "1", "", "", ""]);
  for (const name of ["2", "4"]) await t.query(name, "DROP TABLE @a");
  assert.deepEqual(states(await fleet.up()), ["current", "done", "current", "done", "done", "done"]);
}, POSTGRES);

eachDatabase("a count is of the fleet's migrations, so a second run goes no further", async (db) => {
  await using t = await withTenants(db, numbers(3), { 1: table("a"), 2: table("b"), 3: table("c") });
  const fleet = await t.fleet();
  await (await t.alone("1")).up({ count: 1 });
  await fleet.up({ count: 1 });
  assert.deepEqual(await t.applied(), ["1", "1", "1"]);
  await fleet.up();
  await t.query("2", "CREATE VIEW @v AS TABLE @c");
  assert.match((await fleetFailure(fleet.down({ jobs: 1 }))).hint, /`qop down --to 2` continues/);
  await t.query("2", "DROP VIEW @v");
  await fleet.down();
  assert.deepEqual(await t.applied(), ["12", "12", "12"]);
  await (await t.alone("1")).down({ all: true });
  await fleet.down({ to: "1" });
  assert.deepEqual(await t.applied(), ["", "1", "1"]);
}, POSTGRES);

eachDatabase(
  "nothing to do is measured for each tenant, although histories are read in batches",
  async (db) => {
    await using t = await withTenants(db, numbers(8), { 1: table("a") });
    t.box.write("repeatable/v.sql", "CREATE OR REPLACE VIEW v AS SELECT 1;");
    const fleet = await t.fleet();
    await fleet.up();
    await t.query("1", "UPDATE @__qop_migrations SET checksum = 'other'");
    await t.query("2", "INSERT INTO @__qop_migrations_progress VALUES ('1', 'down', 1, 'x', NULL, NULL)");
    await t.query("3", "DELETE FROM @__qop_migrations_repeatable");
    await t.query("4", "UPDATE @__qop_migrations SET checksum = NULL, up = 'other'");
    await t.query("5", "UPDATE @__qop_migrations SET locked = true");
    const expected = ["edited", "partial", "behind", "edited", "current", "current", "current", "current"];
    assert.deepEqual(states(await fleet.status()), expected);
    const refused = ["edited", "unfinished", "pending", "edited", "current", "current", "current", "current"];
    assert.deepEqual(states(await fleetFailure(fleet.up())), refused);
    assert.equal(states(await fleetFailure(fleet.down()))[4], "locked");
    // This shape fails the batch.
    await t.query("6", "ALTER TABLE @__qop_migrations DROP checksum");
    assert.deepEqual(states(await fleet.status()), expected);
  },
  POSTGRES,
);

eachDatabase("a tenant that changes while it is looked at does not speak for the others", async (db) => {
  await using t = await withTenants(db, numbers(3), { 1: table("a") });
  const fleet = await t.fleet();
  await fleet.up();
  await db.exec("BEGIN; LOCK t_3.a");
  t.box.add({ 2: "INSERT INTO a VALUES (1);" });
  const started = Promise.withResolvers();
  const other = (await t.alone("3")).up({ onEvent: ({ type }) => type === "started" && started.resolve() });
  await started.promise;
  const release = () => db.exec("ROLLBACK");
  const report = await fleet.up({
    onEvent: (event) => event.type === "waiting" && event.tenant && release(),
  });
  await other;
  assert.deepEqual(states(report), ["done", "done", "current"]);
}, POSTGRES);

eachDatabase("after the confirmation, no tenant runs what was not shown", async (db) => {
  await using t = await withTenants(db, numbers(4), { 1: table("a") });
  const fleet = await t.fleet();
  await fleet.up();
  t.box.add({ 2: table("b") });
  const confirm = async () => {
    await (await t.alone("1")).down();
    await (await t.alone("2")).up();
    await db.exec("DROP SCHEMA t_3 CASCADE; CREATE SCHEMA t_5");
    return true;
  };
  const error = await fleetFailure(fleet.up({ confirm, maxFailures: 9 }));
  assert.deepEqual(states(error), ["plan-changed", "current", "database", "done"]);
  assert.deepEqual(await t.applied(numbers(5)), ["", "12", "", "12", ""]);
  assert.deepEqual(await db.tables(), []);

  await t.query("2", "UPDATE @__qop_migrations SET down = 'DROP TABLE b, a' WHERE id = '2'");
  let shown;
  const show = (
    { tenants },
  ) => (shown = tenants.flatMap((each) => each.migrations.map(({ sql }) => sql)), false);
  await failure(fleet.down({ remote: true, confirm: show }), "declined");
  assert.deepEqual(shown, ["DROP TABLE b, a", "DROP TABLE b;\n"]);
}, POSTGRES);

eachDatabase(
  "no tenant's session reaches the next, and a connection that may be unclean is closed",
  async (db) => {
    await db.exec(`CREATE TABLE seen (pid int, state text);
    CREATE FUNCTION soil() RETURNS int LANGUAGE plpgsql AS $$BEGIN
      INSERT INTO public.seen SELECT pg_backend_pid(), concat_ws(' ', current_user, current_setting('work_mem'),
        current_setting('app.name', true), to_regclass('pg_temp.left'), (SELECT count(*) FROM pg_listening_channels()),
        (SELECT count(*) FROM pg_prepared_statements WHERE from_sql), (SELECT count(*) FROM pg_cursors WHERE is_holdable),
        (SELECT count(*) FROM pg_locks WHERE pid = pg_backend_pid() AND locktype = 'advisory'));
      SET work_mem = '77MB'; CREATE TEMP TABLE "left" (); LISTEN news; EXECUTE 'PREPARE p AS SELECT 1';
      PERFORM pg_advisory_lock(pg_backend_pid()); SET search_path = public;
      RETURN 1;
    END$$`);
    await using t = await withTenants(db, numbers(3), {
      1: "CREATE TABLE a (x int); INSERT INTO a VALUES (public.soil());",
    });
    const fleet = await t.fleet();
    const sessions = async (options) => {
      await fleet.up(options);
      const [row] = await db.query(
        "SELECT count(DISTINCT pid)::int pids, array_agg(DISTINCT state) states FROM seen",
      );
      await db.exec("TRUNCATE seen");
      return row;
    };
    const shared = await sessions({ jobs: 1 });
    assert.equal(shared.pids, 1);
    t.box.add({ 2: "SELECT public.soil(); SET app.name = 'x';" });
    assert.deepEqual(await sessions({ jobs: 1 }), { pids: 3, states: shared.states });
    assert.equal(shared.states.length, 1);

    t.box.add({ 3: "RESET ALL; CREATE TABLE b (); RESET search_path; CREATE TABLE c ();" });
    await fleet.up();
    assert.deepEqual(await userTables(db), ["seen"]);
  },
  POSTGRES,
);

eachDatabase("what would leave a tenant's schema is refused before anything runs", async (db) => {
  await db.exec(
    "CREATE TABLE users (id int); INSERT INTO users VALUES (1); CREATE FUNCTION f() RETURNS int LANGUAGE sql AS 'SELECT 1'",
  );
  await using t = await withTenants(db, numbers(2));
  const [own, sharing] = [await t.fleet(), await t.fleet({ url: `${db.url}?search_path=public` })];
  for (
    const [sql, message] of [
      ["CREATE TABLE public.a ();", /creates public\.a/],
      ["SET search_path = public;", /chooses where/],
      ["SELECT pg_catalog.set_config('search_path', '', false);", /chooses where/],
      ["SELECT set_config('search_path'::text, concat('pub', 'lic'), false);", /chooses where/],
      ["SELECT set_config('search_path', 'public, ' || current_schema(), false);", /chooses where/],
      ["CREATE SCHEMA extra;", /creates extra/],
      ["SELECT 1 AS x INTO public.a;", /creates public\.a/],
      ["ALTER TABLE a SET SCHEMA public;", /moves an object to public/],
      ["DO $$BEGIN RESET ALL; END$$;", /chooses where/],
      ["CREATE EXTENSION IF NOT EXISTS citext;", /extension citext/],
      ["DROP TABLE IF EXISTS a, users;", /table public\.users/],
      ["DELETE FROM users;", /table public\.users/],
      ["CREATE INDEX ON users (id);", /table public\.users/],
      ["DROP FUNCTION IF EXISTS f();", /function public\.f/],
    ] as const
  ) {
    t.box.add({ 1: sql });
    const error = await failure(sharing.up(), "unsafe");
    assert.match(error.message, message);
    assert.equal(error.location?.line, 1);
  }
  t.box.add({ 1: "DELETE FROM users;" });
  assert.equal(states(await fleetFailure(own.up()))[0], "migration-failed");
  assert.deepEqual(await column(db, "TABLE users"), [1]);

  t.box.add({
    1: "CREATE EXTENSION IF NOT EXISTS citext SCHEMA public; CREATE TABLE a AS SELECT 'x'::citext FROM users;",
  });
  assert.deepEqual(states(await sharing.up()), ["done", "done"]);
  assert.match(
    t.box.messages("warning"),
    /public\.citext once for each tenant, so the tenants run one at a time/,
  );
  t.box.add({
    2: `GRANT SELECT (id) ON TABLE public.users TO PUBLIC; GRANT USAGE ON SCHEMA public TO PUBLIC;
      COMMENT ON COLUMN a.citext IS 'own'; SELECT set_config('search_path', current_schema() || ', public', true);`,
  });
  assert.deepEqual(states(await own.up()), ["done", "done"]);
  assert.match(t.box.messages("warning"), /changes public\.users, public\.\* once/);
  await failure((await t.fleet({ url: `${db.url}?search_path=t_2` })).up(), "config");
  await failure((await t.fleet({ session: ["SET search_path = public"] })).up(), "config");
}, POSTGRES);

eachDatabase("a migration cannot choose another database for every tenant", async (db) => {
  await using t = await withTenants(db, ["1"], { 1: `USE ${db.name}; CREATE TABLE a (x int);` });
  // The URL needs no database of its own.
  await failure((await t.fleet({ url: new URL("/", db.url).href, tenants: t.name("*") })).up(), "unsafe");
}, { only: ["mysql"] });

eachDatabase("a rehearsal judges each tenant on its own rows, and changes none", async (db) => {
  await using t = await withTenants(db, ["1", "2"], {
    1: "CREATE TABLE a (id INTEGER PRIMARY KEY, x INTEGER);",
  });
  const fleet = await t.fleet();
  await fleet.up();
  await t.query("2", "INSERT INTO @a VALUES (1, 2)");
  t.box.add({ 2: "ALTER TABLE a DROP COLUMN x;" });
  const { tenants } = await fleet.up({ dry: true });
  assert.deepEqual(tenants.map((each) => each.migrations[0].impact.hazards.includes("data-loss")), [
    false,
    true,
  ]);
  assert.deepEqual(await t.applied(), ["1", "1"]);
}, { only: ["postgres", "sqlite"] });

eachDatabase("a rehearsal gives no all-clear for a table outside the tenant", async (db) => {
  await using t = await withTenants(db, ["1"], {
    1: "CREATE TABLE a (id int PRIMARY KEY); INSERT INTO a VALUES (1);",
  });
  const fleet = await t.fleet();
  await fleet.up();
  await db.exec(
    "CREATE SCHEMA far; CREATE TABLE far.b (a int REFERENCES t_1.a ON DELETE CASCADE); INSERT INTO far.b VALUES (1)",
  );
  t.box.add({ 2: "DELETE FROM a;" });
  assert.match((await fleetFailure(fleet.up({ dry: true }))).tenants[0].error.message, /reached far\.b/);
  t.box.add({ 2: "TRUNCATE a CASCADE;" });
  assert.match(JSON.stringify(await fleet.up({ dry: true })), /far\.b/);
}, POSTGRES);

eachDatabase("adopt takes over each tenant's own history, and up runs nothing twice", async (db) => {
  await using t = await withTenants(db, numbers(3), { 1: table("a"), 2: table("b") });
  for (const [name, versions] of [["1", "('1')"], ["2", "('1'), ('2')"]]) {
    await t.query(name, "CREATE TABLE @schema_migrations (version varchar(128) PRIMARY KEY)");
    await t.query(name, `INSERT INTO @schema_migrations VALUES ${versions}`);
  }
  const fleet = await t.fleet();
  assert.deepEqual(states(await fleetFailure(fleet.up())), ["foreign-history", "foreign-history", "pending"]);
  assert.deepEqual(states(await fleet.adopt({ dry: true })), ["pending", "pending", "current"]);
  assert.deepEqual(await t.applied(), ["", "", ""]);
  assert.deepEqual(states(await fleet.adopt()), ["done", "done", "current"]);
  assert.deepEqual(await t.applied(), ["1", "12", ""]);
}, POSTGRES);
