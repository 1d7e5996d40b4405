import assert from "node:assert/strict";
import { createBackup, restoreBackup } from "../../src/backups/mod.ts";
import { issue } from "../support/certificates.ts";
import { createDatabase } from "../support/databases.ts";
import { testWith } from "../support/programs.ts";
import { startMysql } from "../support/servers.ts";
import { contextFor, eachContext, ids, PROGRAMS } from "./context.ts";

const mysql = { only: ["mysql"] };

const objects = (x) => `
  CREATE TABLE \`odd\`\`;\\${x}\` (n int, twice int AS (n * 2), data blob); CREATE VIEW ${x}_view AS SELECT id FROM notes;
  INSERT INTO \`odd\`\`;\\${x}\` (n, data) VALUES (1, x'00ff0d0a');
  CREATE TRIGGER ${x}_trigger BEFORE INSERT ON notes FOR EACH ROW SET NEW.body = '${x}';
  CREATE PROCEDURE ${x}_p() BEGIN /* kept */ SELECT 1; END; CREATE FUNCTION ${x}_f() RETURNS int DETERMINISTIC RETURN 1;
  CREATE EVENT ${x}_event ON SCHEDULE EVERY 1 YEAR DO SELECT 1;`;

const state = (db) =>
  db.query(`
  SELECT table_name AS name FROM information_schema.tables WHERE table_schema = DATABASE()
  UNION SELECT trigger_name FROM information_schema.triggers WHERE trigger_schema = DATABASE()
  UNION SELECT CONCAT(routine_name, routine_definition) FROM information_schema.routines WHERE routine_schema = DATABASE()
  UNION SELECT event_name FROM information_schema.events WHERE event_schema = DATABASE()
  UNION SELECT default_collation_name FROM information_schema.schemata WHERE schema_name = DATABASE()
  UNION SELECT CONCAT(twice, HEX(data)) FROM \`odd\`\`;\\old\` ORDER BY 1`);

eachContext("every kind of object returns to the backup's", async (db, context) => {
  await db.exec(objects("old"));
  const before = await state(db);
  await createBackup(context);
  await db.exec(`${objects("new")} DROP PROCEDURE old_p; ALTER DATABASE CHARACTER SET latin1`);
  await restoreBackup(context);
  assert.deepEqual(await state(db), before);
}, mysql);

eachContext("when loading fails half way, what was there is put back", async (db, context) => {
  await using other = await createDatabase("mysql");
  await other.exec("CREATE TABLE far (n int)");
  await db.exec(`CREATE VIEW near AS SELECT n FROM ${other.name}.far`);
  await createBackup(context);
  await other.exec("DROP TABLE far");
  await db.exec("DROP VIEW near; UPDATE notes SET id = 2; CREATE TABLE later (n int)");
  await assert.rejects(
    restoreBackup(context),
    (error) => /far' doesn't exist/.test(error.details) && /was put back/.test(error.hint),
  );
  assert.deepEqual([await db.tables(), await ids(db)], [["later", "notes"], [2]]);
}, mysql);

testWith(
  [...PROGRAMS.mysql, "mariadbd", "openssl"],
  "mysql: the programs get the password and the TLS settings",
  async () => {
    using scratch = await contextFor({ kind: "mysql" });
    const [ca, stranger] = [await issue(scratch.root, "authority"), await issue(scratch.root, "stranger")];
    await using server = await startMysql({
      tls: await issue(scratch.root, "localhost", { issuer: ca, names: "DNS:localhost" }),
    });
    await using db = await createDatabase("mysql", server);
    await db.exec(
      `CREATE USER ann IDENTIFIED BY 'p"w #d' REQUIRE SSL; GRANT ALL ON ${db.name}.* TO ann; CREATE TABLE notes AS SELECT 1 AS id`,
    );
    const url = `mysql://ann:p%22w%20%23d@localhost:${server.port}/${db.name}?ssl-ca=`;
    using context = await contextFor(db, { url: url + ca.certFile });
    await createBackup(context);
    await db.exec("UPDATE notes SET id = 2");
    await restoreBackup(context);
    assert.deepEqual(await ids(db), [1]);
    await db.exec("CREATE VIEW by_root AS SELECT 1 AS n; UPDATE notes SET id = 3");
    await assert.rejects(restoreBackup(context), /cannot restore objects that root@\S+ defined/);
    assert.deepEqual(await ids(db), [3]);
    using misled = await contextFor(db, { url: url + stranger.certFile });
    await assert.rejects(createBackup(misled), (error) => /TLS|SSL/.test(error.details));
  },
);

eachContext(
  "a system-versioned table keeps its past, and rounded floats are warned of",
  async (db, context) => {
    // Only MariaDB has such tables, and only it reads these comments.
    await db.exec(
      "CREATE TABLE past (x float) /*M! WITH SYSTEM VERSIONING */; INSERT INTO past VALUES (1); UPDATE past SET x = 2",
    );
    const rows = () => db.query("SELECT x FROM past /*M! FOR SYSTEM_TIME ALL */ ORDER BY x");
    const [before, warnings] = [await rows(), []];
    await createBackup({ ...context, notify: (event) => warnings.push(event.message) });
    await restoreBackup(context);
    assert.deepEqual(await rows(), before);
    assert.match(warnings.join(), /six digits .* past\.x/);
  },
  mysql,
);
