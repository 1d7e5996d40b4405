import assert from "node:assert/strict";
import { eachDatabase } from "../support/databases.ts";
import { column, failure, Sandbox } from "../support/project.ts";

const DECLARED =
  '[variables]\nowner = { static = "ada" }\nsecret = { from_env = "SECRET" }\nunused = { from_env = "UNSET" }';
const env = { SECRET: "hunter2_$&" };

eachDatabase("declared variables are replaced, other text is not, and no value is stored", async (db) => {
  const up =
    "CREATE TABLE ${name} (v TEXT);\nINSERT INTO ${name} VALUES ('${owner} ${secret} ${other} $name');";
  using box = new Sandbox(db, { 1: { up, down: "DROP TABLE ${name};" } }, DECLARED);
  const project = await box.open({ env, variables: { name: "notes" } });
  await project.up({ verbose: true });
  assert.deepEqual(await column(db, "SELECT v FROM notes"), ["ada hunter2_$& ${other} $name"]);
  assert.deepEqual(
    await column(db, "SELECT up FROM __qop_migrations UNION ALL SELECT sql_command FROM __qop_log"),
    [up, up],
  );
  assert.equal(box.events.filter((event) => event.type === "statement").length, 2);
  assert.doesNotMatch(JSON.stringify(box.events), /hunter2/);
  await project.down({ remote: true });
  assert.ok(!(await db.tables()).includes("notes"));
});

eachDatabase("an error shows the text as written, at the right place, without the value", async (db) => {
  using box = new Sandbox(db, { 1: "SELECT '${owner}', 1 ${secret} ${secret};" }, DECLARED);
  const project = await box.open({ env: { SECRET: "hunter2" } });
  const error = await failure(project.up(), "migration-failed");
  assert.deepEqual([error.location?.column, error.location?.excerpt], [
    32,
    "SELECT '${owner}', 1 ${secret} ${secret};",
  ]);
  assert.doesNotMatch(
    JSON.stringify([error, await project.log(), await db.query("SELECT * FROM __qop_log_events")]),
    /hunter2/,
  );
});

eachDatabase("a value cannot add a statement, and an unset variable is named", async (db) => {
  using box = new Sandbox(
    db,
    { 1: "CREATE TABLE a (v TEXT); INSERT INTO a VALUES ('${secret}');" },
    DECLARED,
  );
  await failure((await box.open({ env: { SECRET: "x'); COMMIT; --" } })).up(), "syntax");
  assert.match((await failure((await box.open()).up(), "config")).message, /SECRET is not set/);
  assert.deepEqual(await db.tables(), []);
}, { only: ["sqlite"] });

eachDatabase("the start of a long value, which is all that the server quotes, is hidden too", async (db) => {
  using box = new Sandbox(db, {
    1: "CREATE TABLE a (x text CHECK (x = '')); INSERT INTO a VALUES ('${token}');",
  });
  const project = await box.open({ variables: { token: "s3cret".repeat(15) } });
  assert.equal(
    (await failure(project.up(), "migration-failed")).server?.detail,
    "Failing row contains (***).",
  );
}, { only: ["postgres"] });
