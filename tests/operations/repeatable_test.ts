import assert from "node:assert/strict";
import { eachDatabase } from "../support/databases.ts";
import { column, failure, Sandbox } from "../support/project.ts";

const RUNS = { 1: "CREATE TABLE runs (n INTEGER, name VARCHAR(20));" };
const note = (name: string) => `INSERT INTO runs SELECT count(*), '${name}' FROM runs;\n`;

eachDatabase("repeatable scripts run after the versions, in order, when new or changed", async (db) => {
  using box = new Sandbox(db, { ...RUNS, 2: note("two") });
  for (const name of ["a/inner", "z", "b"]) box.write(`repeatable/${name}.sql`, note(name));
  const project = await box.open();
  const ran = () => column(db, "SELECT name FROM runs ORDER BY n");

  await project.up({ count: 1 });
  assert.deepEqual((await project.diff()).map((each) => each.id), [
    "2",
    "repeatable/b.sql",
    "repeatable/z.sql",
    "repeatable/a/inner.sql",
  ]);
  await project.up();
  await project.up();
  assert.deepEqual(await ran(), ["two", "b", "z", "a/inner"]);

  box.write("repeatable/b.sql", note("b").replace("\n", "\r\n"));
  box.write("repeatable/z.sql", note("z2"));
  assert.deepEqual((await project.status()).slice(2).map((each) => each.state), [
    "applied",
    "pending",
    "applied",
  ]);
  await project.up();
  assert.deepEqual((await ran()).slice(4), ["z2"]);
  assert.deepEqual((await project.log()).slice(-1).map((each) => [each.operation, each.migration]), [[
    "repeat",
    "repeatable/z.sql",
  ]]);
  await failure(project.down({ only: "repeatable/z.sql" }), "unsupported");
});

eachDatabase("a repeatable script that fails stays pending", async (db) => {
  using box = new Sandbox(db, RUNS);
  box.write("repeatable/seed.sql", `${note("seed")}INSERT INTO nowhere VALUES (1);`);
  const project = await box.open();
  await failure(project.up(), "migration-failed");
  assert.deepEqual([(await project.status())[1].state, await db.query("SELECT * FROM runs")], [
    "pending",
    [],
  ]);
});
