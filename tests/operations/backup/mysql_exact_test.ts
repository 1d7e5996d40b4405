/** What a dump or its load would change comes back exactly, or is warned of. */
import assert from "node:assert/strict";
import { createBackup, restoreBackup } from "../../../src/operations/backup/mod.ts";
import { mysqlIs } from "../../support/mysql_flavour.ts";
import { contextFor, eachContext } from "./context.ts";

const mysql = { only: ["mysql"] };

/** Backs up and restores, and gives the warnings, which both must have. */
async function roundTrip(context) {
  const [backup, restore] = [[], []];
  const into = (warnings) => ({
    ...context,
    notify: ({ type, message }) => type === "warning" && warnings.push(message),
  });
  await createBackup(into(backup));
  await restoreBackup(into(restore), { safetyBackup: false });
  assert.deepEqual(restore, backup.map((text) => `when the backup was taken: ${text}`));
  return backup;
}

eachContext(
  "values that need a lax sql_mode come back, and stored code keeps its own",
  async (db, context) => {
    await db.exec(`SET sql_mode = 'ALLOW_INVALID_DATES,NO_AUTO_VALUE_ON_ZERO';
    CREATE TABLE o (id int PRIMARY KEY AUTO_INCREMENT, d date, t datetime, s timestamp NULL, e enum('a'));
    INSERT INTO o VALUES (0, '2020-02-31', '2021-04-31 01:02:03', 0, 'none'), (1, 0, '2020-00-00', NULL, 'a');
    SET sql_mode = 'NO_AUTO_VALUE_ON_ZERO';
    CREATE TRIGGER t BEFORE INSERT ON notes FOR EACH ROW SET @a = 1; CREATE PROCEDURE p() DO 1;
    CREATE EVENT e ON SCHEDULE EVERY 1 YEAR DO DO 1;
    SET sql_mode = 'ALLOW_INVALID_DATES,NO_AUTO_VALUE_ON_ZERO';
    CREATE TABLE later (d date DEFAULT '2020-02-30'); INSERT INTO later VALUES ('2020-06-31')`);
    const state = () =>
      db.query(`SELECT CONCAT_WS(' ', id, d, t, s, e + 0) AS text FROM o
      UNION ALL SELECT CONCAT(d, DEFAULT(d)) FROM later
      UNION ALL SELECT sql_mode FROM information_schema.triggers WHERE trigger_schema = DATABASE()
      UNION ALL SELECT sql_mode FROM information_schema.routines WHERE routine_schema = DATABASE()
      UNION ALL SELECT sql_mode FROM information_schema.events WHERE event_schema = DATABASE()`);
    const before = await state();
    assert.deepEqual([await roundTrip(context), await state()], [[], before]);
  },
  mysql,
);

eachContext("an invalid date in a row comes back", async (db, context) => {
  await db.exec("SET sql_mode = 'ALLOW_INVALID_DATES'; ALTER TABLE notes ADD d date");
  await db.exec("UPDATE notes SET d = '2020-02-31'");
  await roundTrip(context);
  assert.deepEqual(await db.query("SELECT CONCAT(d) AS d FROM notes"), [{ d: "2020-02-31" }]);
}, mysql);

eachContext("defaults and members that the server misprints come back", async (db, context) => {
  const table = "`é``;'`";
  await db.exec(`CREATE TABLE ${table} (
      id int PRIMARY KEY COMMENT ' DEFAULT ''?'' 😀', \`é DEFAULT x\` varchar(9) NOT NULL DEFAULT '😀''\\\\é',
      e enum('a,''?', '😀', '😁') COLLATE utf8mb4_bin DEFAULT '😁', s set('x', '😀') DEFAULT 'x,😀',
      wide enum('?', '😀') CHARSET utf16 DEFAULT '😀', w char(2) CHARSET utf32 DEFAULT '😀',
      b varbinary(4) DEFAULT x'41ff80', fixed binary(3) DEFAULT x'ff', none varbinary(1) DEFAULT '',
      raw enum('a', x'ff') CHARSET binary DEFAULT x'ff', q char(1) DEFAULT '?'
      /*M! , t text DEFAULT '😀?', x varchar(9) DEFAULT CONCAT('?', '😀'), CHECK (q <> '😀') */
    ) COMMENT '😀';
    CREATE TABLE parts (k varchar(2) COLLATE utf8mb4_bin) PARTITION BY LIST COLUMNS (k) (PARTITION p VALUES IN ('😀'));
    INSERT INTO parts VALUES ('😀'); CREATE VIEW v AS SELECT e, '😀' AS face FROM ${table};
    INSERT INTO ${table} (id, e, s, wide) VALUES (1, 1, 1, 1), (2, 2, 2, 2)`);
  const state = async () => {
    await db.exec(`INSERT INTO ${table} (id) VALUES (3)`);
    const rows = await db.query(`SELECT *, e + 0, s + 0, wide + 0 FROM ${table} ORDER BY id`);
    await db.exec(`DELETE FROM ${table} WHERE id = 3`);
    return [rows, await db.query(`SHOW CREATE TABLE ${table}`), await db.query("SELECT * FROM v, parts")];
  };
  const before = await state();
  assert.deepEqual([await roundTrip(context), await state()], [[], before]);
}, mysql);

eachContext("a user who only reads saves the members, or is warned", async (db, context) => {
  await db.exec(`CREATE TABLE o (e enum('a', '😀'), d char(1) DEFAULT '😀', l enum('?') CHARSET latin1);
    CREATE USER ${db.name}; GRANT SELECT, TRIGGER, EVENT, SHOW VIEW ON ${db.name}.* TO ${db.name}`);
  const url = Object.assign(new URL(db.url), { username: db.name, password: "" }).href;
  using reader = await contextFor(db, { url });
  const warnings = [];
  const { path: file } = await createBackup({ ...reader, notify: ({ message }) => warnings.push(message) })
    .finally(() => db.exec(`DROP USER ${db.name}`));
  await restoreBackup(context, { file });
  await db.exec("INSERT INTO o (e) VALUES (2)");
  assert.deepEqual(await db.query("SELECT e, d FROM o"), [{ e: mysqlIs("mariadb") ? "😀" : "?", d: "😀" }]);
  assert.equal(warnings.length, mysqlIs("mariadb") ? 0 : 1);
  for (const warning of warnings) assert.match(warning, /o\.e .* Access denied/);
}, mysql);

eachContext("JSON that its text keeps is not warned of", async (db, context) => {
  await db.exec(`CREATE TABLE o (j json); CREATE TABLE vacant (j json);
    INSERT INTO o VALUES (NULL), ('null'), ('"😀"'), ('{"a": [1, 0.1, 1.5, 18446744073709551615, true]}'), (JSON_ARRAY(1.5));
    CREATE VIEW v AS SELECT JSON_ARRAY(1.50) AS j`);
  const before = await db.query("SELECT CONCAT(j) FROM o");
  assert.deepEqual([await roundTrip(context), await db.query("SELECT CONCAT(j) FROM o")], [[], before]);
}, mysql);

eachContext("JSON that its text does not keep is warned of, where it is not text", async (db, context) => {
  await db.exec(`CREATE TABLE o (digits json, scale json, day json, bytes json, plain json);
    INSERT INTO o VALUES (JSON_OBJECT('m', 12345678901234567.89), JSON_ARRAY(1.50),
      JSON_ARRAY(DATE '2020-01-01'), JSON_ARRAY(x'41'), '[1]')`);
  const before = await db.query("SELECT CONCAT(digits, scale, day, bytes) FROM o");
  const warnings = await roundTrip(context);
  if (mysqlIs("mariadb")) {
    assert.deepEqual([warnings, await db.query("SELECT CONCAT(digits, scale, day, bytes) FROM o")], [
      [],
      before,
    ]);
  } else assert.match(warnings.join(), /^JSON values in o\.digits, o\.scale, o\.day, o\.bytes will /);
}, mysql);

eachContext("an ENUM's error value is warned of where it would turn into a member", async (db, context) => {
  await db.exec(`SET sql_mode = ''; CREATE TABLE o (bad enum('a', ''), good enum('', 'a'), other enum('a'));
    INSERT INTO o VALUES ('none', '', 'none')`);
  assert.match((await roundTrip(context)).join(), /^invalid ENUM values in o\.bad will [^,]*$/);
}, mysql);
