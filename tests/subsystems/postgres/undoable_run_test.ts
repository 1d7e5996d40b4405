import assert from "node:assert/strict";
import { readTables } from "../../../src/subsystems/shared/values/contents.ts";
import { connect } from "../../support/connection.ts";
import { eachDatabase } from "../../support/databases.ts";

eachDatabase("reading rows does not end an undoable run", async (db) => {
  await db.exec("CREATE TABLE t (n int)");
  await using opened = await connect(db);
  const { driver, connection } = opened;
  const values = async () =>
    (await readTables(await driver.tableReader(connection))).get("t").columns[0].sample;
  {
    await using run = await connection.undoableRun();
    await run.run(driver.dialect.split("INSERT INTO t VALUES (1)"));
    assert.deepEqual(await values(), ["1"]);
    await run.run(driver.dialect.split("INSERT INTO t VALUES (2)"));
  }
  assert.deepEqual(await values(), []);
}, { only: ["postgres"] });
