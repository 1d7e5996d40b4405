/** SQL that another tool would run only to revert, or never, does not run as an up. */
import assert from "node:assert/strict";
import { LAYOUT_NAMES } from "../../src/migrations/layout.ts";
import { eachDatabase, type TestDatabase } from "../support/databases.ts";
import { column, failure, Sandbox, table, userTables } from "../support/project.ts";
import { type Files, open, TestFolder } from "./folder.ts";
import { journal, SAMPLES } from "./samples.ts";

const SQLITE = { only: ["sqlite"] } as const;
const { up: CREATE, down: DROP } = table("a");

const MARKERS = [
  ...["-- migrate:down", "--migrate:down transaction:false", "-- +goose Down", "-- oapth DOWN"],
  ...["-- +migrate Down", "-- +migrate Down notransaction", "-- Down Migration", "--- down migration ---"],
  ...["---- create above / drop below ----", "-- //@UNDO", "--//@UNDO", "# --- !Downs", "-- !Downs"],
  ...["-- down.sql --", "-- Down", "  -- DOWN:", "-- +down", "-- @down", "-- ==== DOWN ====", "/* down */"],
  ...[
    "-- mytool:down",
    "-- +mig Down",
    "-- name: down",
    "-- [down]",
    "-- Rollback",
    "-- DOWN (rollback)",
    "-- migration:down",
  ],
];

const embedded = (db: TestDatabase, up: string, more = {}) => {
  using box = new Sandbox();
  return box.open({ config: false, url: db.url, migrations: [{ id: "1", up, ...more }] });
};

eachDatabase("every tool's down marker in an up is refused at its line, and nothing runs", async (db) => {
  for (const [index, marker] of MARKERS.entries()) {
    const up = `${CREATE}\n${marker}\n-- Take it back.\nUPDATE a SET id = 0;\n`;
    const project = await embedded(db, index % 2 ? up : up.replaceAll("\n", "\r\n"), {
      repeatable: index % 3 === 0,
    });
    const { message, location } = await failure(project.up(), "syntax");
    assert.deepEqual([/holds a down/.test(message), location?.line], [true, 3], `${marker}: ${message}`);
  }
  for (
    const up of [
      `-- Down Migration\n${DROP}-- Up Migration\n${CREATE}`,
      `-- migrate:down\n-- Of a.\n${DROP}`,
      `${CREATE.trim()} -- migrate:down\n${DROP}`,
    ]
  ) {
    assert.equal((await failure((await embedded(db, up)).up(), "syntax")).location?.line, 1);
  }
  assert.deepEqual(await userTables(db), []);
});

for (const layout of LAYOUT_NAMES) {
  eachDatabase(`a foreign down marker is refused in the ${layout} layout, and fails verify`, async (db) => {
    const { files, each } = SAMPLES[layout];
    const [file, text] = Object.entries(each[1])[0];
    using folder = new TestFolder({
      ...files,
      [file]: text.replace(/CREATE TABLE b.*/, "$&\n-- //@UNDO\nDROP TABLE b;"),
    });
    const project = await open(folder, db, { layout });
    const { location } = await failure(project.up(), "syntax");
    assert.equal(location?.file, folder.path(file));
    assert.equal(folder.read(file).split("\n")[location.line - 1], "-- //@UNDO");
    await failure(project.up({ dry: true }), "syntax");
    assert.deepEqual(await userTables(db), []);
    assert.equal((await project.verify()).migrations.at(-1)?.result, "up-fails");
  }, SQLITE);
}

eachDatabase("what only looks like a down marker runs", async (db) => {
  const insert = (id: number, text = "") => `INSERT INTO notes VALUES (${id}, '${text}');\n`;
  const body = {
    postgres: `DO $$ BEGIN\n-- Down\n${insert(0)}END $$;\nCOPY notes (body) FROM stdin;\n-- Down\n\\.\n`,
    mysql: `CREATE PROCEDURE p() BEGIN\nDO 1;\n-- Down\nDELETE FROM notes;\nEND;\n`,
    mssql: "CREATE PROC p AS BEGIN\nPRINT 1;\n-- Down\nDELETE FROM notes;\nEND\nGO\n",
    sqlite: "CREATE TRIGGER t AFTER UPDATE ON notes BEGIN\nSELECT 1;\n-- Down\nDELETE FROM notes;\nEND;\n",
  }[db.kind];
  const ups = [
    `-- Rollback:\n--   drop the table\nCREATE TABLE notes (id INTEGER, body TEXT);`,
    insert(1, "\n-- migrate:down\nDROP TABLE notes;\n") + insert(2),
    body + insert(3),
    `${insert(4)}-- +goose Down\n-- DROP TABLE notes;\n/* Nothing. */\n`,
    `${insert(5)}-- down from ten to five\n-- Downgrade the old plans\n-- Rollback is by hand\n${insert(6)}`,
    `${insert(7)}/*\n-- migrate:down\nDROP TABLE notes;\n*/\n${insert(8)}`,
    `BEGIN;\n${insert(9)}-- Down\n-- DELETE FROM notes;\nCOMMIT;`,
    `${insert(10)}-- Rollback:\n-- DELETE FROM notes;\n\n${insert(11)}`,
    `-- Down Migration\n\n-- Up Migration\n${insert(12)}`,
    `-- Revert\nDELETE FROM notes WHERE id < 0; -- undo\nDELETE FROM notes WHERE id < 0;`,
    `-- liquibase formatted sql\n${insert(13)}-- rollback\n-- changeset a:2\n${insert(14)}`,
  ];
  using box = new Sandbox(
    db,
    Object.fromEntries(ups.map((up, at) => [at, { up, down: "-- Down\nSELECT 1;" }])),
  );
  const project = await box.open();
  await project.up();
  assert.deepEqual((await column(db, "SELECT id FROM notes WHERE id > 0")).length, 14);
  await project.down();
});

eachDatabase("a database that has applied such a file lists, drifts and carries on", async (db) => {
  using folder = new TestFolder({
    "1_a.sql": `${CREATE}-- +migrate Down\n${DROP}`,
    "2.undo.sql": "SELECT 1;",
    "3_b.sql": table("b").up,
  });
  const project = await open(folder, db);
  await project.force("2");
  await project.up();
  assert.deepEqual((await project.status()).map((each) => each.state), ["applied", "applied", "applied"]);
  assert.deepEqual([await userTables(db), (await project.drift()).differences], [["b"], []]);
}, SQLITE);

eachDatabase("a file that is a down, or that its tool never runs, is refused by name", async (db) => {
  const cases: [Files, string, RegExp, string?][] = [
    [{ "1_a.sql": `${CREATE}-- +migrate Down\n${DROP}` }, "1_a.sql", /--layout sql-migrate/],
    [{ "1_a.sql": `-- +migrate Up\n${CREATE}-- +migrate Dwon\n${DROP}` }, "1_a.sql", /mistyped/],
    [{ "1_a.sql": `${CREATE}-- Down Migration\n${DROP}` }, "1_a.sql", /Move the down/],
    [{ "1_create_a.sql": CREATE, "1_remove_a.sql": DROP }, "1_remove_a.sql", /1_create_a\.down\.sql/],
    [{ "1_a.sql": `-- +goose Up\n${CREATE}-- +goose Down\n${DROP}` }, "1_a.sql", /--layout goose/, "pairs"],
    [{ "1_a.sql": CREATE, "2.undo.a.sql": "SELECT 1;" }, "2.undo.a.sql", /like a down/],
    [{ "1_a.sql": CREATE, "2_a.rollback.sql": DROP }, "2_a.rollback.sql", /like a down/],
    [{ "1_a.sql": CREATE, "2_a_down.sql": DROP }, "2_a_down.sql", /like a down/],
    [{ "1_a.sql": CREATE, "repeatable/v.down.sql": DROP }, "v.down.sql", /out of the folder/],
    [{ "a.sql": CREATE, "a_down.sql": "SELECT 1;" }, "a_down.sql", /like a down/, "scripts"],
    [{ "deploy/a.sql": CREATE, "revert/a.sql": DROP }, "revert", /like a down/, "scripts"],
    [{ "0_a.sql": CREATE, "meta/_journal.json": journal("0_a", "1_b") }, "1_b.sql", /Restore the file/],
    [{ "0_a.sql": CREATE, "meta/_journal.json": "<<<<<<<" }, "_journal.json", /repair it/],
    [
      { "1_a.sql": CREATE, "2_all.sql": `-- atlas:checkpoint\n\n${CREATE}` },
      "2_all.sql",
      /--layout atlas/,
      "pairs",
    ],
  ];
  for (const [files, name, advice, layout] of cases) {
    using folder = new TestFolder(files);
    const error = await (await open(folder, db, { layout })).up().then(
      () => assert.fail(name),
      (error) => error,
    );
    assert.ok(error.message.includes(name), error.message);
    assert.match(`${error.message} ${error.hint}`, advice);
  }
  assert.deepEqual(await db.tables(), []);
}, SQLITE);

eachDatabase("a file that only sounds like a down runs, and so does one named .up.sql", async (db) => {
  using folder = new TestFolder({
    "1_all.sql": `-- atlas:checkpoint\n\n${CREATE}`,
    "2_drill_down.sql": table("b").up,
    "3_undo_log.sql": table("c").up,
    "4_a_rollback.up.sql": DROP,
    "5_drop.sql": "-- +migrate Up\nDROP TABLE IF EXISTS d;",
    "5_make.sql": table("d").up,
    "repeatable/top_down.sql": "DROP VIEW IF EXISTS v; CREATE VIEW v AS SELECT 1;",
  });
  assert.equal((await (await open(folder, db)).up()).migrations.length, 7);
  assert.deepEqual(await userTables(db), ["b", "c", "d"]);
}, SQLITE);
