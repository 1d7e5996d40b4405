/** What the Rust tool left on its users' disks and in their databases must always open. */
import assert from "node:assert/strict";
import { join } from "node:path";
import { open } from "../../src/mod.ts";
import { eachDatabase, type TestDatabase } from "../support/databases.ts";
import { appliedIds, column, failure, ROOT, userTables } from "../support/project.ts";

const RUST = { only: ["postgres", "sqlite"] } as const;
const IDS = ["1700000000000", "1700000001000", "1700000002000"];
const folder = (generation: string) => join(ROOT, "tests", "fixtures", `qop-${generation}`);
const load = (db: TestDatabase, generation: string) =>
  db.exec(Deno.readTextFileSync(join(folder(generation), "database", `${db.kind}.sql`)));
const project = (db: TestDatabase, generation: string) =>
  open({ config: join(folder(generation), `${db.kind}.toml`), env: { DATABASE_URL: db.url } });

for (const [database, config] of [["0.4", "0.4"], ["0.4", "0.5"], ["0.5", "0.5"]]) {
  eachDatabase(
    `a ${database} database under a ${config} config is read as it is, and carries on`,
    async (db) => {
      await load(db, database);
      const qop = await project(db, config);
      const tables = await db.tables();
      assert.deepEqual((await qop.status()).map(({ id, state, remote }) => [id, state, remote]), [
        [IDS[0], "applied", "2024-03-01T10:00:00.000Z"],
        [IDS[1], "applied", "2024-03-02T11:30:00.000Z"],
        [IDS[2], "pending", null],
      ]);
      await qop.log();
      await qop.up({ dry: true });
      await qop.down({ dry: true, remote: true });
      assert.deepEqual(await db.tables(), tables);

      assert.deepEqual((await qop.up()).migrations.map((each) => each.id), [IDS[2]]);
      assert.deepEqual(await appliedIds(db), IDS);
      assert.deepEqual(await column(db, "SELECT pre FROM __qop_migrations ORDER BY id"), [
        null,
        IDS[0],
        IDS[1],
      ]);
      await qop.down({ count: 2, remote: true });
      assert.deepEqual(await userTables(db), ["users"]);
      assert.equal((await qop.status())[0].remote, "2024-03-01T10:00:00.000Z");
    },
    RUST,
  );
}

eachDatabase("0.5 keeps its locks and its log, and can still write the upgraded tables", async (db) => {
  await load(db, "0.5");
  const qop = await project(db, "0.5");
  await qop.init();
  await failure(qop.down({ all: true }), "locked");
  await db.exec(`INSERT INTO __qop_migrations (id, version, up, down, pre, comment, locked)
    VALUES ('${IDS[2]}', '0.5.1', 'CREATE TABLE tags (id INTEGER PRIMARY KEY);', '', '${
    IDS[1]
  }', NULL, FALSE);
    INSERT INTO __qop_log (id, migration_id, operation, sql_command) VALUES ('z', '${IDS[2]}', 'up', '')`);
  assert.deepEqual((await qop.status()).map((each) => each.state), ["applied", "applied", "applied"]);
  assert.deepEqual((await qop.log()).map((each) => [each.migration, each.user]), IDS.map((id) => [id, null]));
}, RUST);

eachDatabase("a 0.4 history beside an empty 0.5 table is not mistaken for an empty one", async (db) => {
  const qop = await project(db, "0.5");
  await qop.init();
  await load(db, "0.4");
  assert.deepEqual((await qop.up()).migrations.map((each) => each.id), [IDS[2]]);
  assert.deepEqual(await appliedIds(db), IDS);
}, RUST);

eachDatabase("an upgrade of 0.4 that fails leaves it as it was", async (db) => {
  await load(db, "0.4");
  await db.exec("CREATE INDEX __qop_migrations_progress ON users (id)");
  await failure((await project(db, "0.4")).up(), "database");
  assert.deepEqual(await db.tables(), ["__qop", "posts", "users"]);
  assert.deepEqual(
    await column(db, "SELECT id FROM __qop ORDER BY id"),
    IDS.slice(0, 2).map((id) => `id=${id}`),
  );
}, RUST);
