import assert from "node:assert/strict";
import { createDatabase } from "../support/databases.ts";
import { testWith } from "../support/programs.ts";
import { failure, Sandbox, table, userTables } from "../support/project.ts";
import { type Server, startMysql, startPostgres } from "../support/servers.ts";

async function assertRefused(starting: Promise<Server>, expected: RegExp) {
  await using server = await starting;
  await using db = await createDatabase("mysql", server);
  using box = new Sandbox(db, { 1: table("a") });
  const { message, hint } = await failure((await box.open()).up(), "unsupported");
  assert.match(`${message}. ${hint}`, expected);
  assert.deepEqual(await db.tables(), []);
}

testWith(["mariadbd"], "mysql: a server that is too old is named, and nothing is changed", async () => {
  // MariaDB reports whichever version it is told to.
  const claiming = (version: string) => startMysql({ version: "mariadb", settings: { version } });
  await assertRefused(
    claiming("5.6.51-log"),
    /MySQL 5\.6\.51, which is too old.* MySQL 5\.7 or later/,
  );
  await assertRefused(claiming("10.1.48-MariaDB"), /MariaDB 10\.1\.48, .* MariaDB 10\.2 or later/);
});

Deno.test("postgres: an old server is migrated, and named as too old for the checks", async () => {
  await using server = await startPostgres({ major: "11" });
  await using db = await createDatabase("postgres", server);
  using box = new Sandbox(db, { 1: table("a"), 2: table("b") });
  const project = await box.open();
  for (const check of [() => project.up({ dry: true }), () => project.verify(), () => project.schema()]) {
    const { message, hint } = await failure(check(), "unsupported");
    assert.match(`${message}. ${hint}`, /PostgreSQL 11\.22, which is too old.* PostgreSQL 12 or later/);
  }
  assert.deepEqual(await db.tables(), []);
  await project.up();
  await project.down();
  assert.deepEqual(await userTables(db), ["a"]);
});
