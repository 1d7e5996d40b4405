/** Signals, kills and several runs at once, on many tenants. */
import assert from "node:assert/strict";
import { createDatabase, eachDatabase } from "../support/databases.ts";
import { startPgbouncer } from "../support/pgbouncer.ts";
import { column, table, until } from "../support/project.ts";
import { testWith } from "../support/programs.ts";
import { numbers, states, withTenants } from "./support.ts";

const COUNTING = {
  1: "CREATE TABLE runs (n INTEGER);",
  2: "INSERT INTO runs VALUES (2);",
  3: "INSERT INTO runs VALUES (3);",
};

async function assertRanOnce(t, names: string[]) {
  for (const name of names) {
    assert.deepEqual((await t.query(name, "SELECT n FROM @runs ORDER BY n")).map((row) => row.n), [2, 3]);
  }
  assert.deepEqual(await t.applied(), names.map(() => "123"));
}

eachDatabase("several runs at once, and lone ones, apply each migration once and all succeed", async (db) => {
  const names = numbers(db.kind === "postgres" ? 30 : 6);
  await using t = await withTenants(db, names, COUNTING);
  const alone = names.slice(0, 3).map(async (name) => await (await t.alone(name)).up());
  await Promise.all([t.box.ok("up -y"), t.box.ok("up -y --jobs 2"), (await t.fleet()).up(), ...alone]);
  await assertRanOnce(t, names);
});

for (const signal of ["SIGINT", "SIGKILL"] as const) {
  eachDatabase(
    `after ${signal}, every history agrees with its schema, and the next run finishes`,
    async (db) => {
      const names = numbers(6);
      await using t = await withTenants(db, names, { 1: COUNTING[1] });
      await (await t.fleet()).up();
      const slow = {
        postgres: "SELECT pg_sleep(600) FROM runs WHERE n = 0;",
        mysql: `SELECT SLEEP(${signal === "SIGKILL" ? 4 : 600}) FROM runs WHERE n = 0;`,
        sqlite:
          "WITH RECURSIVE c(x) AS (SELECT n FROM runs WHERE n = 0 UNION ALL SELECT x FROM c) SELECT count(*) FROM c;",
      }[db.kind];
      for (const name of ["3", "4"]) await t.query(name, "INSERT INTO @runs VALUES (0)");
      t.box.add({ 2: COUNTING[2], 3: `${COUNTING[3]}\n${slow}` });
      const run = t.box.start("up -y -v --jobs 2 -o json");
      await Promise.all(["3", "4"].map((name) => run.said(new RegExp(`_${name}: (SELECT|WITH)`))));
      run.child.kill(signal);
      const result = await run.done;
      if (signal === "SIGINT") {
        assert.equal(result.code, 130);
        assert.deepEqual(states(result.json()), ["done", "done", "aborted", "aborted", "pending", "pending"]);
      }
      assert.deepEqual(await t.applied(), ["123", "123", "12", "12", "1", "1"]);
      for (const name of ["3", "4"]) await t.query(name, "DELETE FROM @runs WHERE n = 0");
      await t.box.ok("up -y");
      await assertRanOnce(t, names);
    },
  );
}

eachDatabase("a fleet and a lone run share one lock, and connections are bounded", async (db) => {
  await using t = await withTenants(db, numbers(12), { 1: table("a") });
  const fleet = await t.fleet({ lockTimeout: 0 });
  await fleet.up();
  t.box.add({ 2: "CREATE TABLE b AS SELECT 1 FROM pg_advisory_xact_lock_shared(7);" });
  await db.exec("SELECT pg_advisory_lock(7)");
  const run = fleet.up({ jobs: 3 });
  const sessions = (where: string) =>
    column(db, `SELECT pid FROM pg_stat_activity WHERE datname = current_database() AND ${where}`);
  await until(async () => (await sessions("wait_event = 'advisory'")).length === 3);
  // Each may have a second one, to name who is in its way.
  assert.ok((await sessions("application_name = 'qop'")).length <= 6);
  const lone = (await t.box.open({ tenants: false, url: `${db.url}?search_path=t_2`, waitForLock: 0 })).up();
  await assert.rejects(lone, { code: "lock-timeout" });
  await db.exec("SELECT pg_advisory_unlock(7)");
  await run;
  await until(async () => (await sessions("application_name = 'qop'")).length === 0);
}, { only: ["postgres"] });

testWith(
  ["pgbouncer"],
  "through a pooler, each tenant gets its own schema and leaves no setting",
  async () => {
    await using db = await createDatabase("postgres");
    await using pooler = await startPgbouncer(db.url, { poolSize: 4 });
    await using t = await withTenants(db, numbers(5), COUNTING);
    const { url } = pooler;
    const fleet = await t.fleet({ url });
    await fleet.up({ jobs: 2 });
    await assertRanOnce(t, numbers(5));
    assert.deepEqual(states(await fleet.up()), numbers(5).map(() => "current"));
    await (await t.box.open({ url, tenants: false })).up({ count: 1 });
    assert.ok((await db.tables()).includes("runs"));
  },
);
