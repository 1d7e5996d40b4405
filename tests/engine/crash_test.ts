/** Killed, cut off, or stopped by a signal, at any moment. */
import assert from "node:assert/strict";
import { existsSync, statSync } from "node:fs";
import fc from "fast-check";
import { QopError } from "../../src/mod.ts";
import { createDatabase, eachDatabase, type TestDatabase } from "../support/databases.ts";
import { testWith } from "../support/programs.ts";
import { appliedIds, column, failure, Sandbox, table, until, userTables } from "../support/project.ts";
import { startProxy } from "../support/proxy.ts";
import { startMysql, startPostgres } from "../support/servers.ts";

const SERVERS = { only: ["postgres", "mysql", "mssql"] } as const;
const moments = (count: number, max: number) =>
  fc.sample(fc.noBias(fc.nat(max)), { seed: 4242, numRuns: count });

/** Runs for ever, as far as a test is concerned. */
const ENDLESS = {
  postgres: "SELECT pg_sleep(600)",
  mysql: "SELECT 1 FROM DUAL WHERE SLEEP(600)",
  // Its lock shows that it is running, and its rows let the server notice a client that has gone.
  mssql:
    "EXEC ('DECLARE @sleep SYSNAME = DB_NAME() EXEC sp_getapplock @sleep, Exclusive, Session WHILE 1 = 1 SELECT 1')",
  sqlite: "WITH RECURSIVE c(x) AS (SELECT 1 UNION ALL SELECT x + 1 FROM c) SELECT count(*) FROM c",
};

/** SQLite has no list of running statements, so this one shows in the file's size before it runs for ever. */
const ENDLESS_WRITE = `CREATE TABLE filler AS WITH RECURSIVE c(x) AS (SELECT 1 UNION ALL SELECT x + 1 FROM c)
  SELECT zeroblob(100000) FROM c WHERE x <= 100`;

/** Waits until the database is inside {@link ENDLESS}, or on SQLite inside {@link ENDLESS_WRITE}. */
function untilRunning(db: TestDatabase) {
  if (db.kind === "sqlite") return until(() => existsSync(db.path) && statSync(db.path).size > 1e6);
  const sleepers = db.kind === "postgres"
    ? "SELECT 1 FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'PgSleep'"
    : db.kind === "mssql"
    ? "SELECT 1 AS found WHERE APPLOCK_TEST('public', DB_NAME(), 'Shared', 'Session') = 0"
    : "SELECT 1 FROM information_schema.processlist WHERE db = DATABASE() AND state = 'User sleep'";
  return until(async () => (await db.query(sleepers)).length);
}

/** Migrations that each add two rows and, where DDL can roll back, a table. The first makes `runs`. */
async function longPlan(db: TestDatabase, count: number) {
  const sql = (id: number) =>
    `INSERT INTO runs VALUES (${id}); ${
      db.kind === "mysql" ? "" : table(`t${id}`).up
    } INSERT INTO runs VALUES (${id});`;
  const box = new Sandbox(db, { 0: "CREATE TABLE runs (id INTEGER);" });
  await (await box.open()).up();
  box.add(Object.fromEntries(Array.from({ length: count }, (_, index) => [index + 1, sql(index + 1)])));
  return box;
}

/** Waits out whatever the server is still doing for a dead client, then compares history and schema. */
async function assertConsistent(box: Sandbox, db: TestDatabase) {
  await (await box.open({ waitForLock: 30 })).init();
  const ids = (await appliedIds(db)).slice(1).map(Number);
  assert.deepEqual(await column(db, "SELECT id FROM runs ORDER BY id"), ids.flatMap((id) => [id, id]));
  assert.equal((await userTables(db)).length, db.kind === "mysql" ? 1 : ids.length + 1);
  assert.equal((await db.query("SELECT id FROM __qop_log")).length, ids.length + 1);
  return ids.length;
}

async function assertFinishes(box: Sandbox, db: TestDatabase, count: number) {
  await (await box.open()).up();
  assert.equal(await assertConsistent(box, db), count);
}

eachDatabase(
  "after kill -9, history and schema agree, all that was reported is kept, and up finishes the job",
  async (db) => {
    using box = await longPlan(db, 300);
    let cutShort = 0;
    let applied = 0;
    let heard = 0;
    for (const ahead of moments(8, 12)) {
      const { child, done, said } = box.start("up --yes --verbose");
      await said(new RegExp(`Applying ${Math.min(applied + 1 + ahead, 300)}\\b|Nothing`));
      try {
        child.kill("SIGKILL");
      } catch { /* It had already finished. */ }
      const reported = [...(await done).stderr.matchAll(/^Applied (\d+)/gm)].map((match) => Number(match[1]));
      applied = await assertConsistent(box, db);
      assert.ok(reported.every((id) => id <= applied));
      heard += reported.length;
      if (applied < 300) cutShort++;
    }
    assert.ok(cutShort > 0);
    assert.ok(heard > 0, "no run reported a migration as applied");
    await assertFinishes(box, db, 300);
  },
);

eachDatabase(
  "nothing is reported as applied before it is durable, also when commits are shared",
  async (db) => {
    using box = await longPlan(db, 60);
    const seen: unknown[] = [];
    const { DatabaseSync } = await import("node:sqlite");
    using reader = new DatabaseSync(db.path, { timeout: 10_000 });
    const onEvent = (event) =>
      event.type === "finished" &&
      seen.push(reader.prepare("SELECT id FROM __qop_migrations WHERE id = ?").get(event.id)?.id);
    const { migrations } = await (await box.open()).up({ onEvent });
    assert.deepEqual([seen, seen.length], [migrations.map((each) => each.id), 60]);
  },
  { only: ["sqlite"] },
);

eachDatabase(
  "after a connection drops at any byte, the error tells the truth and up finishes the job",
  async (db) => {
    using box = await longPlan(db, 150);
    await using proxy = startProxy(db.url);
    const project = await box.open({ url: proxy.url });
    await project.status();
    let before = 0;
    const outcomes = new Set<string>();
    for (const bytes of moments(30, 4000)) {
      proxy.cutAt = Infinity;
      const onEvent = (event) =>
        event.type === "started" && (proxy.cutAt = Math.min(proxy.cutAt, proxy.bytes + bytes));
      const error = await project.up({ onEvent }).then(() => undefined, (thrown) => thrown);
      if (!error) break;
      assert.ok(error instanceof QopError, error);
      const unreported = await assertConsistent(box, db) - before - error.completed.length;
      assert.ok(
        unreported === 0 || (unreported === 1 && /cut off/.test(error.message)),
        `${unreported}: ${error.message}`,
      );
      before += error.completed.length + unreported;
      outcomes.add(error.message.replace(/\d+/, ""));
    }
    assert.ok(outcomes.size > 0);
    await assertFinishes(box, db, 150);
  },
  SERVERS,
);

for (
  const [kind, start, programs] of [["postgres", startPostgres, []], ["mysql", startMysql, [
    "mariadbd",
  ]]] as const
) {
  testWith(
    [...programs],
    `${kind}: after the server stops or crashes, up waits for it and finishes the job`,
    async () => {
      await using server = await start({
        settings: kind === "postgres" ? { synchronous_commit: "on" } : { innodb_flush_log_at_trx_commit: 1 },
      });
      await using db = await createDatabase(kind, server);
      using box = await longPlan(db, 400);
      const project = await box.open({ wait: 60 });
      for (const [index, skipped] of moments(kind === "postgres" ? 4 : 2, 20).entries()) {
        let ended: Promise<void> | undefined;
        let seen = 0;
        const end = () => ended ??= index % 2 ? server.stop() : server.crash();
        const result = await project.up({
          onEvent: (event) => event.type === "started" && seen++ >= skipped && end(),
        }).catch((error) => error);
        await ended;
        await db.disconnect();
        box.events.length = 0;
        const waiting = until(() => /Waiting up to 60 s/.test(box.messages("waiting")));
        await Promise.all([project.status(), waiting.then(() => server.start())]);
        const applied = await assertConsistent(box, db);
        assert.ok((result.completed ?? result.migrations).every(({ id }) => Number(id) <= applied));
      }
      await assertFinishes(box, db, 400);
    },
  );
}

eachDatabase(
  "SIGINT and SIGTERM stop the running statement, roll it back and keep what came before",
  async (db) => {
    const endless = db.kind === "sqlite" ? ENDLESS_WRITE : ENDLESS[db.kind];
    using box = new Sandbox(db, { 1: table("a"), 2: `INSERT INTO a VALUES (1); ${endless};` });
    for (const [signal, status] of [["SIGINT", 130], ["SIGTERM", 143]] as const) {
      const { child, done } = box.start("up --yes --verbose");
      await untilRunning(db);
      child.kill(signal);
      const { code, stderr } = await done;
      assert.deepEqual(
        [code, /migration 2 was stopped and was rolled back/.test(stderr)],
        [status, true],
        stderr,
      );
      assert.deepEqual([await db.query("SELECT * FROM a"), await appliedIds(db)], [[], ["1"]]);
      await (await box.open({ waitForLock: 0 })).init();
    }
  },
  { only: Deno.build.os === "windows" ? [] : undefined },
);

eachDatabase(
  "after a crash outside a transaction, the statement in doubt is named and a person decides",
  async (db) => {
    const script = (middle: string) => `${table("a").up} ${middle}; INSERT INTO a VALUES (1);`;
    // MySQL may keep a dead client's session until its statement ends, so the test decides when it does.
    const slow = db.kind === "mysql" ? "SELECT GET_LOCK(DATABASE(), 600)" : ENDLESS[db.kind];
    using box = new Sandbox(db, {
      1: { up: script(slow), down: table("a").down, meta: "transaction = false" },
    });
    const project = await box.open();
    for (const [interrupted, rows] of [["skip", [1]], ["retry", [1, 2]]] as const) {
      box.write("id=1/up.sql", script(slow));
      if (db.kind === "mysql") await db.exec(slow);
      const { child, done, said } = box.start("up --yes --verbose");
      await said(/sleep|RECURSIVE|GET_LOCK/i);
      child.kill("SIGKILL");
      await done;
      if (db.kind === "mysql") await db.exec("DO RELEASE_LOCK(DATABASE())");

      assert.deepEqual((await failure(project.up(), "unfinished")).details, [slow]);
      assert.equal((await project.status())[0].partial?.unknown, slow);
      if (interrupted === "retry") box.write("id=1/up.sql", script("INSERT INTO a VALUES (2)"));
      await project.up({ interrupted });
      assert.deepEqual(await column(db, "SELECT id FROM a ORDER BY id"), rows);
      await project.down();
    }
    assert.ok((await project.log()).some((each) => each.operation === "skip-statement"));
  },
);

eachDatabase("an AbortSignal stops a call, and so does closing the project", async (db) => {
  using box = new Sandbox(db, { 1: table("a"), 2: `INSERT INTO a VALUES (1); ${ENDLESS[db.kind]};` });
  const project = await box.open();
  await failure(project.up({ signal: AbortSignal.abort() }), "aborted");
  const stopped = failure(project.up(), "aborted");
  await untilRunning(db);
  await project[Symbol.asyncDispose]();
  assert.deepEqual((await stopped).completed.map((each) => each.id), ["1"]);
  assert.deepEqual(await db.query("SELECT * FROM a"), []);
}, SERVERS);

eachDatabase(
  "a run that is stopped between two migrations leaves the second pending, and in no doubt",
  async (db) => {
    const stepwise = (name: string) => ({ ...table(name), meta: "transaction = false" });
    using box = new Sandbox(db, { 1: "SELECT 1;", 2: stepwise("a"), 3: stepwise("b") });
    const project = await box.open();
    for (const states of [["applied", "pending", "pending"], ["applied", "applied", "pending"]]) {
      const stopping = new AbortController();
      const onEvent = (event) => event.type === "finished" && stopping.abort();
      await failure(project.up({ signal: stopping.signal, onEvent }), "aborted");
      assert.deepEqual((await project.status()).map((each) => each.state), states);
    }
  },
);

eachDatabase("in a long plan, a failure keeps all before it and runs nothing after it", async (db) => {
  using box = await longPlan(db, 80);
  await db.exec(`CREATE TABLE parent (id INTEGER PRIMARY KEY); CREATE TABLE child (parent INTEGER);
    ${
    db.kind === "postgres"
      ? "ALTER TABLE child ADD FOREIGN KEY (parent) REFERENCES parent INITIALLY DEFERRED; CREATE SEQUENCE s"
      : ""
  }`);
  const project = await box.open();
  const faults = db.kind === "postgres"
    ? ["INSERT INTO nowhere VALUES (1)", "INSERT INTO child VALUES (1)"]
    : ["INSERT INTO nowhere VALUES (1)"];
  for (const [index, fault] of faults.entries()) {
    const id = 20 * (index + 1);
    // No rollback takes back what a sequence has given out.
    box.add({
      [id]: `INSERT INTO runs VALUES (${id}); ${fault};`,
      [id + 1]: db.kind === "postgres" ? "SELECT nextval('s');" : "",
    });
    const error = await failure(project.up(), "migration-failed");
    assert.deepEqual([error.migration, error.completed.at(-1)?.id], [String(id), String(id - 1)]);
    assert.deepEqual(await column(db, "SELECT max(id) FROM runs"), [id - 1]);
    if (db.kind === "postgres") assert.deepEqual(await column(db, "SELECT is_called FROM s"), [false]);
    box.add({ [id]: "", [id + 1]: "" });
  }
});

eachDatabase(
  "in a long plan, a slow migration is the one that is announced, and the one that is stopped",
  async (db) => {
    using box = await longPlan(db, 60);
    box.add({
      40: `${
        db.kind === "sqlite" ? ENDLESS.sqlite.replace("FROM c)", "FROM c LIMIT 3e6)") : ENDLESS[db.kind]
      };`,
    });
    const stopping = new AbortController();
    const onEvent = (event) =>
      event.type === "started" && event.id === "40" && setTimeout(() => stopping.abort());
    const error = await failure((await box.open()).up({ signal: stopping.signal, onEvent }), "aborted");
    assert.equal(error.migration, "40");
    assert.equal(/shared its transaction/.test(error.hint ?? ""), error.completed.length < 39);
    assert.equal(await assertConsistent(box, db), error.completed.length);
  },
);
