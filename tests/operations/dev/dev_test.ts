import assert from "node:assert/strict";
import { eachDatabase } from "../../support/databases.ts";
import { appliedIds, column, failure, Sandbox, table, until, userTables } from "../../support/project.ts";

const steps = (report) => report.migrations.map((each) => `${each.direction} ${each.id}`).join(", ");
const SQLITE = { only: ["sqlite"] } as const;
const STEPWISE = "transaction = false";

eachDatabase("dev follows branches back and forth, in the order of application", async (db) => {
  using box = new Sandbox(db, { 1: table("a"), 3: table("c") });
  const project = await box.open();
  assert.equal(steps(await project.dev()), "up 1, up 3");
  await db.exec("INSERT INTO a VALUES (7)");
  box.add({ 2: table("b") });
  assert.equal(steps(await project.dev()), "up 2");
  // 3 has the higher id, but 2 came after it.
  box.add({ 2: table("b2") });
  assert.equal(steps(await project.dev()), "down 2, up 2");
  box.remove("id=3");
  box.add({ 4: table("d") });
  assert.equal(steps(await project.dev({ dry: true })), "down 2, down 3, up 2, up 4");
  assert.deepEqual(await userTables(db), ["a", "b2", "c"]);
  const report = await project.dev();
  assert.deepEqual([steps(report), report.checked, report.differences], [
    "down 2, down 3, up 2, up 4",
    true,
    [],
  ]);
  box.remove("id=4");
  box.add({ 3: table("c") });
  assert.equal(steps(await project.dev()), "down 4, up 3");
  assert.equal(steps(await project.dev()), "");
  assert.deepEqual([await userTables(db), await column(db, "SELECT id FROM a")], [["a", "b2", "c"], [7]]);
});

eachDatabase("dev stores a down that changed alone, and uses it once the file is gone", async (db) => {
  using box = new Sandbox(db, { 1: table("a").up });
  const project = await box.open();
  await project.dev();
  await db.exec("INSERT INTO a VALUES (7)");
  box.add({ 1: table("a") });
  const report = await project.dev();
  assert.deepEqual([steps(report), report.storedDowns, await column(db, "SELECT id FROM a")], ["", ["1"], [
    7,
  ]]);
  box.remove("id=1");
  assert.equal(steps(await project.dev()), "down 1");
  assert.deepEqual(await userTables(db), []);
}, SQLITE);

eachDatabase(
  "dev offers a reset for a down that is absent, empty or fails, and --yes does not accept it",
  async (db) => {
    for (const [down, code] of [[undefined, 3], ["-- later", 3], ["DROP TABLE nowhere;", 1]] as const) {
      using box = new Sandbox(db, { 1: { up: table("a").up, down } });
      await (await box.open()).resetDatabase();
      box.add({ 1: table("b") });
      const refused = await box.qop("dev -y");
      assert.deepEqual([refused.code, /qop db reset/.test(refused.stderr)], [code, true], refused.stderr);
      assert.deepEqual(await userTables(db), ["a"]);
      await db.disconnect();
      await box.ok("dev", { input: "y\ny\n" });
      assert.deepEqual(await userTables(db), ["b"]);
      await db.disconnect();
    }
  },
);

eachDatabase("dev reports what a down left behind, and only warns of changes made by hand", async (db) => {
  using box = new Sandbox(db, { 1: { up: table("a").up + table("b").up, down: table("a").down } });
  await box.ok("dev -y");
  await db.exec("CREATE TABLE mine (id INTEGER)");
  box.add({ 1: table("a") });
  const { code, stderr, json } = await box.qop("dev -y -o json");
  assert.deepEqual([code, json().differences.length], [5, 1], stderr);
  assert.match(json().differences[0], /\bb was added/);
  assert.match(stderr, /warning: .*mine was added/);
});

eachDatabase(
  "dev finishes a partial migration if it can, and otherwise reverts it with its stored down",
  async (db) => {
    const broken = (down: string) => ({ up: `${table("a").up}CREATE TABLE b (,);`, down, meta: STEPWISE });
    using box = new Sandbox(db, { 1: broken("DROP TABLE IF EXISTS b; DROP TABLE a;") });
    const project = await box.open();
    assert.match((await failure(project.dev(), "migration-failed")).hint, /qop dev/);
    box.remove("id=1");
    assert.equal(steps(await project.dev()), "down 1");
    assert.deepEqual([await userTables(db), await project.status()], [[], []]);

    box.add({ 1: broken("DROP TABLE b; DROP TABLE a;") });
    await failure(project.dev(), "migration-failed");
    box.write("id=1/up.sql", table("z").up);
    for (const _ of [1, 2]) {
      assert.match((await failure(project.dev(), "migration-failed")).hint, /qop db reset/);
      assert.equal((await project.status())[0].state, "partial");
    }
    box.write("id=1/up.sql", table("a").up + table("b").up);
    assert.equal(steps(await project.dev()), "up 1");
    assert.deepEqual([await userTables(db), await appliedIds(db)], [["a", "b"], ["1"]]);
  },
);

eachDatabase(
  "dev moves repeatable views out of a down's way, and drops those of removed scripts",
  async (db) => {
    using box = new Sandbox(db, { 1: table("a") });
    const view = (name: string) => `DROP VIEW IF EXISTS ${name}; CREATE VIEW ${name} AS SELECT id FROM a;`;
    box.write("repeatable/rows.sql", "DELETE FROM a; INSERT INTO a (id) VALUES (1);");
    box.write("repeatable/view.sql", view("v"));
    const project = await box.open();
    await project.dev();
    box.write("id=1/up.sql", "CREATE TABLE a (id INTEGER, n INTEGER);");
    const { checked, differences } = await project.dev();
    assert.deepEqual([checked, differences, await column(db, "SELECT id FROM v")], [true, [], [1]]);

    box.write("repeatable/view.sql", view("w"));
    assert.equal(steps(await project.dev()), "down repeatable/view.sql, up repeatable/view.sql");
    await assert.rejects(db.query("SELECT id FROM v"));
    Deno.renameSync(box.path("repeatable/view.sql"), box.path("repeatable/renamed.sql"));
    assert.equal(steps(await project.dev()), "up repeatable/renamed.sql");
    box.remove("repeatable");
    for (const _ of [1, 2]) {
      assert.match(
        (await project.dev()).differences.join(),
        /^repeatable\/rows.sql is gone/,
      );
    }
    await assert.rejects(db.query("SELECT id FROM w"));
    assert.deepEqual((await project.drift()).differences, []);
  },
);

eachDatabase("dev offers no reset for a down that only waited for a lock", async (db) => {
  using box = new Sandbox(db, { 1: table("a"), 2: table("b") });
  const project = await box.open({ lockTimeout: 0.01 });
  await project.dev();
  box.remove("id=2");
  await db.exec("BEGIN; LOCK TABLE b");
  const { reason, hint } = await failure(
    project.dev({ allowReset: () => assert.fail() }),
    "migration-failed",
  );
  await db.exec("ROLLBACK");
  assert.equal(reason, "blocked");
  assert.match(hint, /run `qop dev` again/);
}, { only: ["postgres"] });

eachDatabase("dev confirms, and stops at a lock and at another tool's history", async (db) => {
  using box = new Sandbox(db, { 1: table("a"), 2: table("b") });
  const project = await box.open();
  await project.up({ lock: true });
  box.add({ 1: table("c") });
  await failure(project.dev({ allowReset: true }), "locked");
  const asked = await box.qop("dev --unlock");
  assert.equal(asked.code, 4);
  assert.match(asked.stderr, /revert +2 +\(applied after 1\)\n +revert +1 +\(edited\)/);
  await project.dev({ unlock: true });
  assert.deepEqual((await project.status()).map((each) => each.locked), [true, true]);

  await db.disconnect();
  await project.dropDatabase();
  await db.exec(
    "CREATE TABLE schema_migrations (version VARCHAR(128) PRIMARY KEY); INSERT INTO schema_migrations VALUES ('1')",
  );
  box.write("db/1_a.sql", `-- migrate:up\n${table("a").up}-- migrate:down\n`);
  await failure((await box.open({ dir: box.path("db") })).dev({ allowReset: true }), "foreign-history");
}, SQLITE);

eachDatabase(
  "dev --watch asks once, sees new files and renames, survives a failure and stops on a signal",
  async (db) => {
    using box = new Sandbox(db, { 1: table("a") });
    const watching = box.start("dev --watch", { input: "y\n" });
    try {
      await watching.said(/Applied 1[^]*Watching/);
      box.add({ 2: { up: "CREATE TABLE b (,);", down: "DROP TABLE b;" } });
      await watching.said(/migration 2 failed[^]*Watching/);
      box.write("id=2/.up.sql.tmp", table("b").up);
      Deno.renameSync(box.path("id=2/.up.sql.tmp"), box.path("id=2/up.sql"));
      await watching.said(/Applied 2/);
      box.remove("id=1");
      await until(async () => (await userTables(db)).join() === "b");
    } finally {
      watching.child.kill("SIGINT");
    }
    assert.equal((await watching.done).code, 130);
  },
  SQLITE,
);

for (const again of ["dev", "redo"] as const) {
  eachDatabase(`${again} does not run a down that was written before its up`, async (db) => {
    using box = new Sandbox(db, { 1: `${table("a").up} INSERT INTO a VALUES (7);`, 2: "" });
    const project = await box.open();
    await project.dev();
    box.add({ 2: { up: "", down: "DELETE FROM a;" } });
    await project.dev();
    box.add({ 2: { up: "INSERT INTO a VALUES (8);", down: "DELETE FROM a;" } });
    assert.equal(steps(await project[again]()), "down 2, up 2");
    assert.deepEqual(await column(db, "SELECT id FROM a ORDER BY id"), [7, 8]);
  }, SQLITE);
}
