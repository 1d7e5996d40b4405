import assert from "node:assert/strict";
import { eachDatabase } from "../support/databases.ts";
import { appliedIds, column, failure, Sandbox, table, userTables } from "../support/project.ts";

const THREE = { 1: table("a"), 2: table("b"), 10: table("c") };
const ids = (report) => report.migrations.map((each) => each.id);

eachDatabase("up applies in numeric order and records each migration as the contract says", async (db) => {
  using box = new Sandbox(db, {
    ...THREE,
    2: { ...table("b"), meta: 'comment = "it\'s \\\\ é 🙂"\nlocked = true' },
  });
  const project = await box.open();
  assert.deepEqual(ids(await project.up()), ["1", "2", "10"]);

  assert.deepEqual(await userTables(db), ["a", "b", "c"]);
  const rows = await db.query(
    "SELECT id, pre, version, up, down, comment, locked FROM __qop_migrations ORDER BY length(id), id",
  );
  assert.deepEqual(rows.map((row) => ({ ...row, locked: Boolean(row.locked) })), [
    { id: "1", pre: null, version: "0.5.2", ...table("a"), comment: null, locked: false },
    { id: "2", pre: "1", version: "0.5.2", ...table("b"), comment: "it's \\ é 🙂", locked: true },
    { id: "10", pre: "2", version: "0.5.2", ...table("c"), comment: null, locked: false },
  ]);
  const log = await db.query("SELECT id, migration_id, operation, sql_command FROM __qop_log ORDER BY id");
  assert.deepEqual(log.map(({ id: _, ...row }) => Object.values(row)), [
    ["1", "up", table("a").up],
    ["2", "up", table("b").up],
    ["10", "up", table("c").up],
  ]);
  assert.match(String(log[0].id), /^[0-9a-f]{8}-[0-9a-f]{4}-7/);
  assert.deepEqual(await project.up(), { dry: false, migrations: [] });
});

eachDatabase("count, to, all and only limit a run", async (db) => {
  using box = new Sandbox(db, { ...THREE, 11: table("d") });
  const project = await box.open();
  assert.deepEqual(ids(await project.up({ count: 1 })), ["1"]);
  assert.deepEqual(ids(await project.up({ to: "id=10" })), ["2", "10"]);
  assert.deepEqual(ids(await project.up({ only: "11" })), ["11"]);
  await failure(project.up({ only: "11" }), "wrong-state");
  await failure(project.up({ to: "99" }), "not-found");
  assert.deepEqual(ids(await project.down()), ["11"]);
  assert.deepEqual(ids(await project.down({ only: "1" })), ["1"]);
  await failure(project.down({ only: "1" }), "wrong-state");
  assert.deepEqual(ids(await project.down({ to: "2" })), ["10"]);
  assert.deepEqual(await userTables(db), ["b"]);
  await failure(project.down({ all: true, count: 1 }), "usage");
  assert.deepEqual(ids(await project.down({ all: true })), ["2"]);
  assert.deepEqual([await userTables(db), await appliedIds(db)], [[], []]);
});

eachDatabase("a failure keeps the migrations before it, undoes its own, and is logged apart", async (db) => {
  using box = new Sandbox(db, {
    1: table("a"),
    2: "INSERT INTO a VALUES (1);\nINSERT INTO a VALUES (1);",
    3: table("c"),
  });
  const project = await box.open();
  const error = await failure(project.up(), "migration-failed");

  assert.equal(error.message, "migration 2 failed and was rolled back");
  assert.deepEqual([error.location?.file, error.location?.line], [box.path("id=2/up.sql"), 2]);
  assert.ok(error.server?.code);
  assert.deepEqual(error.completed.map((each) => each.id), ["1"]);
  assert.deepEqual([await userTables(db), await appliedIds(db), await db.query("SELECT * FROM a")], [["a"], [
    "1",
  ], []]);
  assert.deepEqual(await column(db, "SELECT migration_id FROM __qop_log"), ["1"]);
  const log = await project.log();
  assert.deepEqual(log.map((each) => [each.migration, each.operation]), [["1", "up"], ["2", "up-failed"]]);
  assert.equal(log[1].error, error.server?.message);
  assert.ok(
    log.every((each) => each.user && each.host === Deno.hostname() && Number.isInteger(each.durationMs)),
  );
});

eachDatabase("times are written in UTC whatever the session's zone", async (db) => {
  using box = new Sandbox(
    db,
    { 1: table("a") },
    `timezone = "${db.kind === "mysql" ? "+09:00" : "Asia/Tokyo"}"`,
  );
  const project = await box.open();
  await project.up();
  for (const time of [(await project.status())[0].remote, (await project.log())[0].at]) {
    assert.match(String(time), /^\d{4}-\d\d-\d\dT[\d:.]+Z$/);
    assert.ok(Math.abs(Date.parse(String(time)) - Date.now()) < 600_000, String(time));
  }
});

eachDatabase("a rehearsal lets each migration see those before it, and leaves nothing", async (db) => {
  using box = new Sandbox(db, { 1: table("a"), 2: "BEGIN; INSERT INTO a VALUES (1); COMMIT;" });
  const project = await box.open();
  assert.deepEqual(ids(await project.up({ dry: true })), ["1", "2"]);
  assert.deepEqual(await db.tables(), []);

  box.add({ 3: "INSERT INTO a VALUES (1);" });
  assert.equal((await failure(project.up({ dry: true }), "migration-failed")).migration, "3");
  await project.up({ count: 2 });
  assert.deepEqual(ids(await project.down({ all: true, dry: true })), ["2", "1"]);
  assert.deepEqual([await column(db, "SELECT id FROM a"), await appliedIds(db)], [[1], ["1", "2"]]);
});

eachDatabase("down refuses a plan that reaches a locked migration and changes nothing", async (db) => {
  using box = new Sandbox(db, THREE);
  const project = await box.open();
  await project.up({ only: "1", lock: true });
  await project.up();
  await failure(project.down({ all: true }), "locked");
  box.write("id=10/meta.toml", "locked = true");
  await failure(project.down(), "locked");
  await failure(project.redo(), "locked");
  assert.deepEqual(await userTables(db), ["a", "b", "c"]);
  await project.down({ all: true, unlock: true });
  assert.deepEqual(await userTables(db), []);
});

eachDatabase("a missing down is never taken for an empty one", async (db) => {
  using box = new Sandbox(db, { 1: { up: table("a").up }, 2: { up: "-- nothing", down: "" } });
  const project = await box.open();
  await project.up();
  await failure(project.down({ all: true }), "irreversible");
  await failure(project.down({ all: true, remote: true }), "irreversible");
  assert.deepEqual(await appliedIds(db), ["1", "2"]);
  await project.down();
  assert.deepEqual(await appliedIds(db), ["1"]);
});

eachDatabase(
  "remote previews and runs the stored down, and a database ahead of its files is a warning",
  async (db) => {
    using box = new Sandbox(db, THREE);
    const project = await box.open();
    await project.up();
    box.remove("id=10");
    box.write("id=2/down.sql", "not sql");

    assert.deepEqual(ids(await project.up()), []);
    assert.match(box.messages("warning"), /ahead.*\(10\)/);
    assert.deepEqual((await project.status()).map((each) => [each.state, each.local]).at(-1), [
      "missing",
      false,
    ]);
    assert.match(String((await failure(project.down(), "not-found")).hint), /--remote/);
    const shown: string[] = [];
    await project.down({
      count: 2,
      remote: true,
      confirm: (plan) => shown.push(...plan.map((each) => each.sql)) > 0,
    });
    assert.deepEqual(shown, [table("c").down, table("b").down]);
    assert.deepEqual(await userTables(db), ["a"]);
  },
);

eachDatabase(
  "an edited migration stops up until it is accepted or redone; saving it anew is no edit",
  async (db) => {
    using box = new Sandbox(db, { 1: { ...table("a"), up: "-- one\nCREATE TABLE a (id INTEGER);\n" } });
    const project = await box.open();
    await project.up();
    box.write("id=1/up.sql", "\ufeff-- one\r\nCREATE TABLE a (id INTEGER);");
    assert.equal((await project.status())[0].state, "applied");

    box.add({ 1: { ...table("a"), up: "-- uno\nCREATE TABLE a (id INTEGER);\n" }, 2: table("b") });
    const { details } = await failure(project.up(), "edited");
    assert.deepEqual(details.filter((line) => /^[-+]--? \w+$/.test(line)), ["--- one", "+-- uno"]);
    assert.deepEqual([await userTables(db), (await project.status())[0].state], [["a"], "edited"]);
    assert.equal((await project.accept("1")).changed, true);
    assert.equal((await project.accept("1")).changed, false);
    await project.up();

    box.write("id=2/up.sql", "CREATE TABLE b (id INTEGER, extra INTEGER);");
    assert.deepEqual((await project.redo()).migrations.map((each) => each.direction), ["down", "up"]);
    assert.deepEqual(await db.query("SELECT extra FROM b"), []);
    assert.deepEqual((await project.log()).map((each) => each.operation), [
      "up",
      "accept",
      "up",
      "down",
      "up",
    ]);
  },
);

eachDatabase("an id below the newest applied one needs consent, or a new id", async (db) => {
  using box = new Sandbox(db, { 20: table("b") });
  const project = await box.open();
  await project.up();
  box.add({ 9: table("a"), 10: "INSERT INTO a VALUES (1);", 30: "INSERT INTO a SELECT id + 1 FROM a;" });
  assert.match(String((await failure(project.up(), "out-of-order")).hint), /history fix/);
  await failure(project.up({ allowOutOfOrder: () => false }), "out-of-order");

  assert.deepEqual((await project.fix()).map((each) => each.from), ["9", "10", "30"]);
  assert.deepEqual(await project.fix(), []);
  await project.up();
  assert.deepEqual(await column(db, "SELECT id FROM a ORDER BY id"), [1, 2]);

  box.add({ 5: table("early") });
  assert.deepEqual(ids(await project.up({ allowOutOfOrder: true })), ["5"]);
});

eachDatabase("all of a plan's files are checked before the first one runs", async (db) => {
  using box = new Sandbox(db, { 1: table("a"), 2: "SELECT 1;\n-- é\nSELECT 'é', 'open;\nSELECT 2;" });
  const project = await box.open();
  const { location } = await failure(project.up(), "syntax");
  assert.deepEqual([location?.line, location?.column], [3, 13]);
  box.add({ 2: "SELECT 1" });
  box.write("id=2/down.sql", Uint8Array.of(0x0a, 0x2d, 0x2d, 0xe9, 0x0a));
  assert.equal((await failure(project.up(), "file")).location?.line, 2);
  assert.deepEqual(await db.tables(), []);
});

eachDatabase("a plan that another deployer changed during its confirmation is not run", async (db) => {
  using box = new Sandbox(db, THREE);
  const project = await box.open();
  await project.up();
  await failure(project.down({ confirm: () => false }), "declined");
  await failure(project.down({ confirm: async () => Boolean(await project.down()) }), "plan-changed");
  assert.deepEqual(await userTables(db), ["a", "b"]);
  assert.deepEqual(ids(await project.up({ confirm: async () => Boolean(await project.up()) })), []);
});

eachDatabase("mark and force change the record, run nothing, and are logged", async (db) => {
  using box = new Sandbox(db, THREE);
  const project = await box.open();
  await failure(project.force("2", { confirm: () => false }), "declined");
  assert.deepEqual((await project.force("2")).map((each) => each.id), ["1", "2"]);
  await project.up();
  assert.deepEqual([await userTables(db), await appliedIds(db)], [["c"], ["1", "2", "10"]]);

  await project.force("1");
  await project.mark("10", "applied");
  await project.mark("1", "pending");
  assert.deepEqual(await project.mark("1", "pending"), []);
  assert.deepEqual([await userTables(db), await appliedIds(db)], [["c"], ["10"]]);
  assert.deepEqual((await project.log()).map((each) => `${each.operation} ${each.migration}`), [
    ...["mark-applied 1", "mark-applied 2", "up 10", "mark-pending 2", "mark-pending 10"],
    ...["mark-applied 10", "mark-pending 1"],
  ]);
});

eachDatabase("ids, comments and table names are data", async (db) => {
  const prefix = `we'ird"?$1\`; --`;
  using box = new Sandbox(db, {
    "1'); --": { ...table("a"), meta: `comment = "'); DROP TABLE a; -- $1 ?"` },
  });
  const project = await box.open({
    tablePrefix: prefix,
    schema: db.kind === "postgres" ? `My "own".schema` : undefined,
  });
  await project.up();
  const [{ id, comment, state }] = await project.status();
  assert.deepEqual([id, comment, state], ["1'); --", "'); DROP TABLE a; -- $1 ?", "applied"]);
  await project.down({ remote: true });
  assert.deepEqual((await project.log()).map((each) => each.operation), ["up", "down"]);
  assert.ok(!(await db.tables()).includes("a"));
});

eachDatabase(
  "up with backup backs up only when something is pending, and applies nothing if that fails",
  async (db) => {
    using box = new Sandbox(db, { 1: table("a") });
    const project = await box.open({ backupDir: box.path("backups"), env: { PATH: Deno.env.get("PATH") } });
    await project.up();
    assert.equal((await project.up({ backup: true })).backup, undefined);
    box.add({ 2: table("b") });
    box.write("backups", "a file in the folder's place");
    await assert.rejects(project.up({ backup: true }));
    assert.deepEqual(await userTables(db), ["a"]);

    box.remove("backups");
    const { backup } = await project.up({ backup: true });
    assert.deepEqual((await project.backups()).map((each) => each.path), [backup]);
    await project.restore();
    assert.deepEqual([await userTables(db), await appliedIds(db)], [["a"], ["1"]]);
  },
  { programs: { postgres: ["pg_dump"], mysql: ["mariadb-dump"] } },
);

eachDatabase("an option that is misspelt is refused, and nothing runs", async (db) => {
  using box = new Sandbox(db, { 1: table("a") });
  await failure((await box.open()).up({ dryRun: true }), "usage");
  assert.deepEqual(await db.tables(), []);
}, { only: ["sqlite"] });
