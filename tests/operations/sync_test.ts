import assert from "node:assert/strict";
import { eachDatabase } from "../support/databases.ts";
import { failure, Sandbox, table } from "../support/project.ts";

const COMMENT = 'a "quoted" \\ line\nand = another';

eachDatabase(
  "sync writes applied migrations into an empty folder, where they count as applied",
  async (db) => {
    const meta = `comment = ${JSON.stringify(COMMENT)}\nname = "first"\nlocked = true`;
    using origin = new Sandbox(db, {
      1: { ...table("a"), meta },
      2: { up: "SELECT 1", meta: "transaction = false" },
    });
    origin.write("repeatable/deep/view.sql", "SELECT 2;");
    const before = await (await origin.open()).up().then(async () => (await origin.open()).status());

    using copy = new Sandbox(db);
    const project = await copy.open();
    await project.sync({ confirm: () => assert.fail("nothing is replaced") });
    assert.deepEqual(await project.status(), before);
    assert.deepEqual([copy.read("id=1/up.sql"), copy.read("id=1/down.sql")], Object.values(table("a")));
    assert.deepEqual(copy.names("id=2"), ["meta.toml", "up.sql"]);
    assert.match(copy.read("id=2/meta.toml"), /transaction = false/);
    assert.equal(before[0].comment, COMMENT);
    assert.deepEqual(await project.sync(), []);
  },
);

eachDatabase("sync asks before replacing a file that differs, and leaves the others alone", async (db) => {
  using box = new Sandbox(db, { 1: { ...table("a"), meta: "# mine\ncomment = 'x'" } });
  const project = await box.open();
  await project.up();
  box.write("id=1/up.sql", "-- edited");
  let asked;
  await failure(project.sync({ confirm: (files) => !(asked = files) }), "declined");
  assert.deepEqual([asked, box.read("id=1/up.sql")], [[box.path("id=1/up.sql")], "-- edited"]);
  await project.sync({ confirm: () => true });
  assert.deepEqual([box.read("id=1/up.sql"), box.read("id=1/meta.toml")], [
    table("a").up,
    "# mine\ncomment = 'x'",
  ]);
}, { only: ["sqlite"] });

eachDatabase("an id from the database cannot make sync write outside the folder", async (db) => {
  using box = new Sandbox(db);
  Deno.mkdirSync(box.path("inner/migrations"), { recursive: true });
  const project = await box.open({ dir: box.path("inner/migrations") });
  await project.init();
  for (const id of ["1/../../escaped", "x/../../../escaped", "..\\..\\escaped", "/escaped"]) {
    await db.exec(
      `DELETE FROM __qop_migrations; INSERT INTO __qop_migrations (id, version, up, down) VALUES ('${id}', '', '', '')`,
    );
    await assert.rejects(project.sync(), { name: "QopError" });
  }
  await db.exec("DELETE FROM __qop_migrations");
  for (const id of ["../escaped.sql", "repeatable/../escaped.sql", ".git/config", "qop.toml"]) {
    await db.exec(
      `DELETE FROM __qop_migrations_repeatable; INSERT INTO __qop_migrations_repeatable (id, checksum, script) VALUES ('${id}', '', '')`,
    );
    await failure(project.sync(), "unsafe");
  }
  assert.deepEqual([box.names(), box.names("inner"), box.names("inner/migrations")], [["inner", "qop.toml"], [
    "migrations",
  ], []]);
}, { only: ["sqlite"] });
