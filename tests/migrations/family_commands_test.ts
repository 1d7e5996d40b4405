/** What folders of numbered files do to a database. */
import assert from "node:assert/strict";
import { eachDatabase, type TestDatabase } from "../support/databases.ts";
import { appliedIds, failure, userTables } from "../support/project.ts";
import { type Files, open, TestFolder } from "./folder.ts";
import { down, journal, SAMPLES, up } from "./samples.ts";

const SQLITE = { only: ["sqlite"] } as const;

const states = async (folder: TestFolder, db: TestDatabase) =>
  (await (await open(folder, db)).status()).map(({ id, state }) => `${id} ${state}`);

eachDatabase(
  "an applied migration keeps its id when another takes its number, and when that one goes",
  async (db) => {
    using folder = new TestFolder({ "5_b.sql": up("b"), "5_b.down.sql": down("b") });
    const project = await open(folder, db);
    await project.up();
    folder.write("5_a.sql", up("a"));
    assert.deepEqual(await states(folder, db), ["5 applied", "5_a pending"]);
    await project.up();
    assert.deepEqual(await project.sync(), []);
    assert.deepEqual((await project.drift()).differences, []);

    folder.write("5_b.sql", up("edited"));
    assert.deepEqual(await states(folder, db), ["5 edited", "5_a applied"]);
    assert.deepEqual(await project.sync(), [folder.path("5_b.sql")]);
    await project.down({ only: "5" });
    assert.deepEqual(await userTables(db), ["a"]);
    ["5_b.sql", "5_b.down.sql"].forEach((name) => folder.remove(name));
    assert.deepEqual(await states(folder, db), ["5_a applied"]);
  },
  SQLITE,
);

eachDatabase("what the last release applied as pairs is neither pending nor edited", async (db) => {
  // It took a file's leading number for its id and its whole text for its up, and passed over scripts in code.
  const cases: Files[] = [
    { "0000_a.sql": `${up("a")}-- c\n--> statement-breakpoint\n`, "meta/_journal.json": journal("0000_a") },
    { "1_a.sql": up("a"), "2_all.sql": "-- atlas:checkpoint\n\nSELECT 1;", "atlas.sum": "" },
    {
      "1_a.sql": `-- why\n-- +migrate Up\n${up("a")}-- +migrate Down\n`,
      "2_b.sql": "SELECT 1;\n-- +migrate Up\n",
    },
    { "1_a.sql": `-- Up Migration\n${up("a")}\n-- Down Migration\n` },
    { "1_a.sql": `${up("a")}---- create above / drop below ----\n` },
    { "2023-01-20.0-a.sql": up("a"), "2024-01-20.0-b.sql": "" },
    { "1_backfill.py": "", "2.1_a.sql": up("a") },
    { "000001.sql": `--! Previous: -\n--! Hash: sha1:0\n${up("a")}` },
  ];
  for (const files of cases) {
    using folder = new TestFolder(files);
    const migrations = Object.entries(files).filter(([name]) => name.endsWith(".sql"))
      .map(([name, text]) => ({ id: String(parseInt(name)), up: String(text) }));
    await (await folder.open({ config: false, url: db.url, migrations })).force(migrations.at(-1)?.id ?? "");
    assert.deepEqual(await states(folder, db), migrations.map(({ id }) => `${id} applied`));
    const project = await open(folder, db);
    assert.deepEqual([(await project.up()).migrations, await project.sync()], [[], []]);
    await db.exec((await db.tables()).map((each) => `DROP TABLE ${each};`).join(""));
  }
}, SQLITE);

eachDatabase("a statement ends where its tool says, with or without a semicolon", async (db) => {
  const bare = (name: string) => up(name).replace(";", "");
  const breakpoint = "--> statement-breakpoint\n";
  using drizzle = new TestFolder({
    "0000_a.sql": `${up("a").trim()}${breakpoint}${bare("b")}${breakpoint}${up("c")}${breakpoint}`,
    "meta/_journal.json": journal("0000_a"),
  });
  await (await open(drizzle, db, { tablePrefix: "__qop_first" }))
    .up();
  const block = (name: string) => `-- +migrate StatementBegin\n${bare(name)}-- +migrate StatementEnd\n`;
  const text = `-- +migrate Up\n${block("d")}${block("e")}`;
  using folder = new TestFolder({ "1_d.sql": text });
  const project = await open(folder, db);
  await project.up();
  assert.deepEqual(await userTables(db), ["a", "b", "c", "d", "e"]);
  folder.write("1_d.sql", "-- +migrate Up\n");
  await project.sync();
  assert.equal(folder.read("1_d.sql"), text);
});

eachDatabase("new and sync add to Drizzle's journal, later than its last entry", async (db) => {
  using folder = new TestFolder(SAMPLES.drizzle.files);
  const project = await open(folder, db);
  const entries = () => JSON.parse(folder.read("meta/_journal.json")).entries;
  assert.deepEqual((await project.create({ name: "d" })).files, [folder.path("0003_d.sql")]);
  assert.partialDeepStrictEqual(entries()[3], { idx: 3, tag: "0003_d" });
  assert.ok(entries()[3].when > entries()[2].when);
  await project.up();
  folder.write("meta/_journal.json", journal("0000_a", "0001_b"));
  ["0002_c.sql", "0003_d.sql"].forEach((name) => folder.remove(name));
  await project.sync();
  assert.deepEqual(entries().map(({ tag }) => tag), ["0000_a", "0001_b", "0002_c", "0003_d"]);
}, SQLITE);

eachDatabase(
  "an Atlas checkpoint runs on an empty database only, in place of the files before it",
  async (db) => {
    const files = {
      "1_a.sql": up("a"),
      "2_all.sql": `-- atlas:checkpoint\n\n${up("a")}${up("b")}`,
      "3_c.sql": up("c"),
    };
    using folder = new TestFolder(files);
    const project = await open(folder, db);
    await project.up();
    assert.deepEqual([await userTables(db), (await project.drift()).differences], [["a", "b", "c"], []]);
    await db.exec((await db.tables()).map((each) => `DROP TABLE ${each};`).join(""));
    await project.up({ to: "1" });
    await project.up();
    assert.deepEqual([await userTables(db), await appliedIds(db)], [["a", "c"], ["1", "3"]]);
  },
  SQLITE,
);

eachDatabase("what qop does not read is named, with what to do, and nothing runs", async (db) => {
  const tern = "---- create above / drop below ----\n";
  const cases: [Files, RegExp][] = [
    [{ "sqitch.plan": "", "deploy/a.sql": up("a"), "revert/a.sql": down("a") }, /sqitch folder[^]*qop force/],
    [{ "changelog.xml": "<databaseChangeLog>", "1_a.sql": up("a") }, /Liquibase folder/],
    [{ "db.changelog.yaml": "databaseChangeLog:\n" }, /Liquibase folder/],
    [{ "a.sql": `--liquibase formatted sql\n--changeset a:1\n${up("a")}` }, /Liquibase folder/],
    [{ "current.sql": "", "committed/000001.sql": up("a") }, /graphile-migrate folder/],
    [{ "000001.sql": `--! Previous: -\n${up("a")}` }, /graphile-migrate folder/],
    [
      { "1_a.sql": up("a"), "2_b.sql": `SELECT '{{.password}}';\n${tern}` },
      /2_b\.sql is a template[^]*--var/,
    ],
    [
      { "1_a.up.sql": up("a"), "2_b.up.sql": "SELECT '{{ x }}';\nCREATE TABLE {{ name }} (id int);" },
      /is a template/,
    ],
    [
      { "1_a.sql": `-- atlas:txtar\n\n-- checks.sql --\nSELECT 1;\n-- migration.sql --\n${up("a")}` },
      /atlas:txtar/,
    ],
  ];
  for (const [files, expected] of cases) {
    using folder = new TestFolder(files);
    const error = await open(folder, db).then((project) => project.up()).then(
      () => assert.fail(String(expected)),
      (error) => error,
    );
    assert.match(`${error.message} ${error.hint}`, expected);
  }
  assert.deepEqual(await db.tables(), []);

  using folder = new TestFolder({
    "1_a.sql": "SELECT 'Dear {{ name }}', '{{1,2}}'; -- {{ note }}",
    "2_b.sql": `SELECT '{{1,2}}';\n${tern}SELECT '{{.name}}';`,
  });
  const project = await open(folder, db, { layout: "pairs" });
  await project.up();
  assert.match((await failure(project.down(), "syntax")).message, /template/);
}, SQLITE);

eachDatabase(
  "a script that commits its runner's transaction and begins another has that one committed",
  async (db) => {
    using folder = new TestFolder({ "1_a.sql": `-- +migrate Up\n${up("a")}COMMIT;\nBEGIN;\n${up("b")}` });
    await (await open(folder, db)).up();
    assert.deepEqual(await userTables(db), ["a", "b"]);
  },
  { only: ["postgres", "sqlite"] },
);

eachDatabase("a step back to an earlier version does not run as an up", async (db) => {
  for (
    const files of [
      { "1-2.sql": up("a"), "2-1.sql": down("a") },
      { "1.0/1_a.sql": up("a"), "1.0/rollback.sql": "ALTER TABLE a RENAME TO b;" },
    ]
  ) {
    using folder = new TestFolder(files);
    assert.match((await failure((await open(folder, db)).up(), "syntax")).message, /down/);
    assert.deepEqual(await userTables(db), []);
  }
}, SQLITE);

Deno.test("new says that atlas.sum is out of date", async () => {
  using folder = new TestFolder({ "db/1_a.sql": up("a"), "db/atlas.sum": "" });
  assert.match(
    (await folder.qop("new b --dir db")).stderr,
    /atlas\.sum is now out of date.*atlas migrate hash/,
  );
});

eachDatabase("a history that needs a setting of the session fails with advice that works", async (db) => {
  const isPostgres = db.kind === "postgres";
  using folder = new TestFolder({
    "1_a.sql": isPostgres ? "CREATE SCHEMA s; CREATE TABLE s.a (n int);" : "",
    "2_b.sql": isPostgres
      ? "ALTER TABLE a ADD m int;"
      : "CREATE TABLE b (n int, FOREIGN KEY (n) REFERENCES c (n));",
  });
  const { server } = await failure((await open(folder, db)).up(), "migration-failed");
  const [advice] = /search_path=\w+|SET FOREIGN_KEY_CHECKS=0/.exec(server.hint);
  const url = isPostgres ? `${db.url}${db.url.includes("?") ? "&" : "?"}${advice}` : db.url;
  const project = await folder.open({
    config: false,
    dir: folder.root,
    url,
    session: isPostgres ? [] : [advice],
  });
  assert.deepEqual((await project.up()).migrations.map(({ id }) => id), ["2"]);
}, { only: ["postgres", "mysql"] });

eachDatabase(
  "a script that drops the database with the history is refused before anything runs",
  async (db) => {
    const [{ name }] = await db.query("SELECT DATABASE() AS name");
    for (const drop of [`DROP SCHEMA IF EXISTS ${name}`, `/*!40000 DROP DATABASE \`${name}\`*/`]) {
      using folder = new TestFolder({ "1_a.sql": up("a"), "2_b.sql": `${drop}; CREATE SCHEMA ${name};` });
      assert.match((await failure((await open(folder, db)).up(), "unsafe")).message, /holds qop's history/);
      assert.deepEqual(await userTables(db), []);
    }
    using folder = new TestFolder({ "1_a.sql": `DROP SCHEMA IF EXISTS ${name}_other;` });
    await (await open(folder, db)).up();
  },
  { only: ["mysql"] },
);
