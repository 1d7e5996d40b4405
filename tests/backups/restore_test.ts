import assert from "node:assert/strict";
import { basename, join } from "node:path";
import { createBackup, listBackups, restoreBackup } from "../../src/backups/mod.ts";
import { createDatabase } from "../support/databases.ts";
import { contextFor, eachContext, ids } from "./context.ts";

const sqlite = { only: ["sqlite"] };

eachContext("restore leaves the backup's state, and can be undone", async (db, context) => {
  await createBackup(context);
  await db.exec(
    "UPDATE notes SET id = 2; CREATE TABLE later (id int, FOREIGN KEY (id) REFERENCES notes (id)); CREATE VIEW seen AS SELECT 1 AS n",
  );
  const { safetyBackup } = await restoreBackup(context);
  assert.deepEqual(await db.query("SELECT * FROM notes"), [{ id: 1, body: "héllo 🐘" }]);
  assert.deepEqual(await db.tables(), ["notes"]);
  await assert.rejects(db.query("SELECT * FROM seen"));
  await restoreBackup(context, { file: basename(safetyBackup.path) });
  assert.deepEqual([await db.tables(), await ids(db)], [["later", "notes"], [2]]);
});

eachContext("a damaged backup is refused with the database untouched", async (db, context) => {
  const good = Deno.readFileSync((await createBackup(context)).path);
  await db.exec("UPDATE notes SET id = 2");
  const file = join(context.root, "copy");
  for (const at of [0, 20, good.length >> 1, good.length - 90, good.length - 30, good.length - 1]) {
    for (const bytes of [good.subarray(0, at), good.with(at, good[at] ^ 1)]) {
      Deno.writeFileSync(file, bytes);
      await assert.rejects(restoreBackup(context, { file }), { code: "backup", message: /is damaged/ });
    }
  }
  assert.deepEqual([await ids(db), listBackups(context).length], [[2], 1]);
});

eachContext("a dry or declined restore changes nothing", async (db, context) => {
  await assert.rejects(restoreBackup(context), { code: "not-found" });
  const { path } = await createBackup(context);
  await db.exec("UPDATE notes SET id = 2");
  const plan = { path, source: db.url, target: db.url, replaces: true };
  assert.deepEqual(await restoreBackup(context, { dry: true }), { ...plan, safetyBackup: null, dry: true });
  const confirm = (shown) => Promise.resolve(assert.deepEqual(shown, plan) ?? false);
  await assert.rejects(restoreBackup(context, { confirm }), { code: "declined" });
  assert.deepEqual([await ids(db), listBackups(context).length], [[2], 1]);
}, sqlite);

eachContext(
  "the backup of a namesake is restored only when named, also to a missing file",
  async (db, context) => {
    await db.exec("PRAGMA journal_mode = WAL");
    const { path } = await createBackup(context);
    await using other = await createDatabase("sqlite");
    using own = await contextFor({ ...other, name: db.name });
    const elsewhere = { ...own, directory: context.directory };
    await assert.rejects(restoreBackup(elsewhere), { code: "unsafe" });
    assert.equal((await restoreBackup(elsewhere, { file: path })).safetyBackup, null);
    assert.deepEqual(await ids(other), [1]);
    assert.equal([...Deno.readDirSync(context.directory)].length, 2);
  },
  sqlite,
);

eachContext("restore waits for a writer, and reaches connections that stay open", async (db, context) => {
  await db.exec("PRAGMA journal_mode = WAL");
  await createBackup(context);
  await db.exec("BEGIN; UPDATE notes SET id = 2");
  await restoreBackup({ ...context, notify: () => setTimeout(() => db.exec("COMMIT"), 50) });
  assert.deepEqual(await ids(db), [1]);
}, sqlite);

eachContext("another kind's backup is refused", async (db, context) => {
  await using other = await createDatabase("sqlite");
  await other.exec("CREATE TABLE t (n)");
  using foreign = await contextFor(other);
  await assert.rejects(
    restoreBackup(context, { file: (await createBackup(foreign)).path }),
    /another kind of database/,
  );
  assert.deepEqual(await ids(db), [1]);
}, { only: ["postgres"] });
