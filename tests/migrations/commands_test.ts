import assert from "node:assert/strict";
import { LAYOUT_NAMES } from "../../src/migrations/layout.ts";
import { LAYOUTS } from "../../src/migrations/recognise.ts";
import { eachDatabase } from "../support/databases.ts";
import { failure, userTables } from "../support/project.ts";
import { open, TestFolder } from "./folder.ts";
import { SAMPLES } from "./samples.ts";

const SQLITE = { only: ["sqlite"] } as const;
const idsOf = (items: readonly { id: string }[]) => items.map((each) => each.id);

for (const layout of LAYOUT_NAMES) {
  eachDatabase(`every command works on the ${layout} layout, or says why not`, async (db) => {
    const { ids, files, each } = SAMPLES[layout];
    const [, second = "", third = ""] = ids;
    using folder = new TestFolder(files);
    const project = await open(folder, db, { layout });
    const states = async () => (await project.status()).map((status) => status.state);

    assert.deepEqual(idsOf(await project.diff()), ids);
    await project.mark(third, "applied");
    await project.up({ count: 1, allowOutOfOrder: true });
    assert.deepEqual(await states(), ["applied", "pending", "applied"]);
    if (layout === "scripts") assert.deepEqual(await project.fix(), []);
    else if (layout !== "qop") {
      assert.match((await failure(project.fix(), "unsupported")).message, /renumber/);
    }
    await project.mark(third, "pending");
    await project.up();
    assert.deepEqual(await userTables(db), ["a", "b", "c"]);

    if (LAYOUTS[layout].hasDowns) {
      await project.redo();
      await project.down();
      assert.deepEqual(await userTables(db), ["a", "b"]);
      await project.up();
    } else {
      const code = layout === "scripts" ? "unsupported" : "irreversible";
      await failure(project.down(), code);
      await failure(project.redo(), code);
      assert.deepEqual(await userTables(db), ["a", "b", "c"]);
    }

    const verdicts = (await project.verify()).migrations.map((each) => each.result);
    if (LAYOUTS[layout].hasDowns) assert.deepEqual(verdicts, ["reversible", "reversible", "reversible"]);
    else assert.ok(!verdicts.includes("up-fails"));

    const before = folder.contents(layout);
    assert.deepEqual(
      await project.sync(),
      layout === "qop" ? ids.map((id) => folder.path(`id=${id}/meta.toml`)) : [],
    );
    const [file = "", text = ""] = Object.entries(each[1] ?? {})[0] ?? [];
    const edit = () => folder.write(file, text.replace("INTEGER", "BIGINT"));
    if (layout !== "scripts") {
      edit();
      assert.deepEqual(await project.sync(), [folder.path(file)]);
    }
    for (const name of Object.keys(each[2] ?? {})) folder.remove(name);
    if (["qop", "diesel", "prisma"].includes(layout)) {
      folder.remove(Object.keys(each[2] ?? {})[0]?.split("/")[0] ?? "");
    }
    await project.sync();
    assert.deepEqual(folder.contents(layout), before);
    for (const [name, content] of Object.entries(files)) assert.equal(folder.read(name), content);

    edit();
    if (layout === "scripts") await failure(project.accept(second), "unsupported");
    else await project.accept(second);

    const { id } = await project.create({ name: "one more" });
    assert.deepEqual(folder.ids(layout), [...ids, id]);
    if (layout !== "qop") await failure(project.create({ name: "locked", lock: true }), "unsupported");
    assert.deepEqual(await states(), [
      "applied",
      layout === "scripts" ? "pending" : "applied",
      "applied",
      "pending",
    ]);
  }, SQLITE);
}

eachDatabase("up stops before a migration in code until it is marked applied", async (db) => {
  const [first, , third] = SAMPLES.goose.each;
  using folder = new TestFolder({ ...first, "00002_backfill.go": "package migrations", ...third });
  const project = await open(folder, db);
  assert.deepEqual(idsOf(await project.status()), ["1", "2", "3"]);
  await failure(project.up(), "code-migration");
  assert.deepEqual(await userTables(db), ["a"]);
  await project.mark("2", "applied");
  await project.up();
  assert.deepEqual(await userTables(db), ["a", "c"]);
}, SQLITE);

eachDatabase(
  "a lock in the database does not keep sync from a layout that has no place for one",
  async (db) => {
    using folder = new TestFolder(SAMPLES.dbmate.files);
    const project = await open(folder, db);
    await project.up({ only: "001", lock: true });
    folder.remove("001_a.sql");
    assert.deepEqual(await project.sync(), [folder.path("001_a.sql")]);
  },
  SQLITE,
);

eachDatabase("Flyway's baseline runs on an empty database in place of the versions it covers", async (db) => {
  using folder = new TestFolder({
    ...SAMPLES.flyway.files,
    "B1_2__all.sql": "CREATE TABLE ab (id INTEGER);",
  });
  const project = await open(folder, db);
  await project.up();
  assert.deepEqual(await userTables(db), ["ab", "c"]);
  assert.deepEqual((await project.up()).migrations, []);
  assert.deepEqual(await project.sync(), []);
}, SQLITE);

eachDatabase("a repeatable script runs after the versions, and again only when it changes", async (db) => {
  const insert = (value: number) => `INSERT INTO a VALUES (${value});`;
  using folder = new TestFolder({
    ...SAMPLES.qop.files,
    "repeatable/z.sql": insert(1),
    "repeatable/a/a.sql": insert(2),
  });
  const project = await open(folder, db);
  await project.up();
  folder.write("repeatable/z.sql", insert(3));
  assert.deepEqual(idsOf(await project.diff()), ["repeatable/z.sql"]);
  await project.up();
  await project.up();
  assert.deepEqual((await db.query("SELECT id FROM a ORDER BY rowid")).map((row) => row.id), [1, 2, 3]);
  assert.equal((await project.log()).filter((entry) => entry.migration === "repeatable/z.sql").length, 2);
}, SQLITE);
