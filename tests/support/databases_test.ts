import assert from "node:assert/strict";
import { createDatabase, eachDatabase } from "./databases.ts";
import { exists, testWith } from "./programs.ts";
import { startMysql, startPostgres } from "./servers.ts";

eachDatabase("each test database is empty and apart from the others", async (db) => {
  await using other = await createDatabase(db.kind);
  await db.exec("BEGIN; CREATE TABLE a (n int); INSERT INTO a VALUES (1)");
  await db.exec("COMMIT");
  assert.deepEqual(await db.query("SELECT n FROM a"), [{ n: 1 }]);
  assert.deepEqual([await db.tables(), await other.tables()], [["a"], []]);
});

for (
  const [kind, start, programs] of [["postgres", startPostgres, []], ["mysql", startMysql, [
    "mariadbd",
  ]]] as const
) {
  testWith(
    [...programs],
    `${kind}: a private server keeps commits through a crash, then leaves nothing`,
    async () => {
      const server = await start();
      {
        await using _server = server;
        await using db = await createDatabase(kind, server);
        await db.exec("CREATE TABLE a (n int); INSERT INTO a VALUES (1)");
        await server.crash();
        await assert.rejects(db.query("SELECT 1"));
        await db.disconnect();
        await server.start();
        assert.deepEqual(await db.query("SELECT n FROM a"), [{ n: 1 }]);
      }
      assert.equal(exists(server.directory), false);
    },
  );
}
