/** A file that the mysql client runs, qop runs. */
import assert from "node:assert/strict";
import { connect } from "../../support/connection.ts";
import { createDatabase, eachDatabase, type TestDatabase } from "../../support/databases.ts";
import { type Flavour, mysqlIs } from "../../support/mysql_flavour.ts";
import { run } from "../../support/programs.ts";
import { appliedIds, column, failure, Sandbox, type Sql, table, userTables } from "../../support/project.ts";

const test = (
  name: string,
  fn: (db: TestDatabase) => Promise<void>,
  { programs = [], flavours }: { programs?: string[]; flavours?: Flavour[] } = {},
) => eachDatabase(name, fn, { only: ["mysql"], programs: { mysql: programs }, flavours });
const NOTES = "CREATE TABLE notes (n INT AUTO_INCREMENT PRIMARY KEY, body LONGTEXT);\n";
const notes = (db: TestDatabase) => column(db, "SELECT body FROM notes ORDER BY n");
const note = (value: string) => `INSERT INTO notes (body) VALUES (${value});\n`;

/** Applies the migrations, and says which of them ran in one transaction. */
async function apply(db: TestDatabase, migrations: Record<string, Sql>, settings?: string) {
  using box = new Sandbox(db, migrations, settings);
  return (await (await box.open()).up()).migrations.map((each) => each.transaction);
}

function dump(db: TestDatabase, ...options: string[]) {
  const { hostname, port, username, password } = new URL(db.url);
  return run("mariadb-dump", [
    ...[
      "--no-defaults",
      "--protocol=tcp",
      `--host=${hostname}`,
      `--port=${port || 3306}`,
      `--user=${username}`,
    ],
    ...["--routines", "--events", "--hex-blob", ...options, db.name],
  ], { env: { MYSQL_PWD: decodeURIComponent(password) } });
}

const PROGRAMS = [
  `CREATE PROCEDURE fill(IN most INT) MODIFIES SQL DATA COMMENT 'a;b' BEGIN
    DECLARE i INT DEFAULT 0;
    DECLARE CONTINUE HANDLER FOR SQLSTATE '42S02', NOT FOUND BEGIN ${note("'handled'")} END;
    counting: LOOP
      SET i = i + 1;
      IF i > most THEN LEAVE counting; ELSEIF i = 2 THEN ITERATE counting; END IF;
      CASE i WHEN 1 THEN ${note("IF(i, 'one', '')")} ELSE ${note("CASE WHEN i THEN 'more' END")} END CASE;
    END LOOP counting;
    REPEAT SET i = i - 1; UNTIL i = 0 END REPEAT;
    WHILE i < 1 DO SET i = i + 1; DELETE FROM nowhere; END WHILE;
  END`,
  "CREATE FUNCTION loud(s TEXT) RETURNS TEXT DETERMINISTIC BEGIN SET s = UPPER(s); RETURN s; END",
  "CREATE FUNCTION ended(s TEXT) RETURNS TEXT DETERMINISTIC RETURN CONCAT(s, REPEAT(';', 1))",
  `CREATE TRIGGER first BEFORE INSERT ON notes FOR EACH ROW
    IF NEW.body <> 'more' THEN SET NEW.body = loud(NEW.body); END IF`,
  "CREATE TRIGGER second BEFORE INSERT ON notes FOR EACH ROW FOLLOWS first SET NEW.body = ended(NEW.body)",
  "CREATE EVENT later ON SCHEDULE EVERY 1 DAY DISABLE DO BEGIN DELETE FROM notes; DO 1; END",
];

for (const delimiter of ["//", "$$", ";;", undefined]) {
  test(`routine, trigger and event bodies work ${delimiter ? `with DELIMITER ${delimiter}` : "bare"}`, async (db) => {
    const programs = PROGRAMS.map((each) => `${each}${delimiter ?? ";"}\n`).join("");
    const script = delimiter ? `DELIMITER ${delimiter}\n${programs}delimiter ;\n` : programs;
    await apply(db, { 1: `${NOTES}${script}CALL fill(3)` });
    assert.deepEqual(await notes(db), ["ONE;", "more;", "HANDLED;"]);
    assert.equal((await db.query("SHOW EVENTS")).length, 1);
  });
}

test("BEGIN NOT ATOMIC is a block, and one that fails halfway is partial", async (db) => {
  const block = (last: string) => `BEGIN NOT ATOMIC DECLARE s TEXT DEFAULT 'a'; ${note("s")} ${last}; END;`;
  using box = new Sandbox(db, {
    1: `${NOTES}${block("DO 1")} IF 1 THEN ${note("'b'")} END IF; FOR i IN 1..2 DO ${note("i")} END FOR`,
    2: block("DELETE FROM nowhere"),
  });
  const project = await box.open();
  const { server } = await failure(project.up(), "migration-failed");
  assert.match(String(server?.detail), /has taken effect/);
  assert.deepEqual(await notes(db), ["a", "b", "1", "2", "a"]);
  assert.deepEqual((await project.status()).map((each) => each.state), ["applied", "partial"]);
}, { flavours: ["mariadb"] });

test("a procedure's result sets do not disturb what follows", async (db) => {
  await apply(db, {
    1: `${NOTES} CREATE PROCEDURE talk() BEGIN SELECT 1; SELECT 2, 3; START TRANSACTION; ${note("'a'")} END;
      CALL talk(); SHOW TABLES; ANALYZE TABLE notes; ${note("'b'")} CALL talk();`,
  });
  assert.deepEqual(await notes(db), ["a", "b", "a"]);
});

test("comments hide what they hold, and executable ones run", async (db) => {
  await apply(db, {
    1: `# it's; DROP
      ${NOTES} -- it's; DROP
      /* it's; /* DROP */ ${note("1--1")}
      /*!40101 SET @a = 'old;' */; /*M!100100 SET @b = 'maria' */; /*!99999 DROP TABLE notes */;
      INSERT INTO notes (body) VALUES (@a) # ;
        /*!, (@b) */, ('# -- /* ');
      # the end`,
  });
  assert.deepEqual(await notes(db), ["2", "old;", mysqlIs("mariadb") ? "maria" : null, "# -- /* "]);
});

test("backslashes escape until sql_mode says otherwise, and the history keeps them", async (db) => {
  const script = NOTES + String.raw`
    INSERT INTO notes (body) VALUES ('it\'s;'), ("a \";"), ('\\'), ('\n\0'), ('?'), (${
    mysqlIs("8") ? "NULL" : "\\N"
  });
    SET @old = @@sql_mode, sql_mode = 'NO_BACKSLASH_ESCAPES,ANSI_QUOTES';
    INSERT INTO "notes" (body) VALUES ('c:\');
    SET sql_mode = @old;
    INSERT INTO notes (body) VALUES ('\';');`;
  const atomic = "SET sql_mode = 'NO_BACKSLASH_ESCAPES';" + note("'d:\\'");
  await apply(db, { 1: script, 2: atomic });
  assert.deepEqual(await notes(db), ["it's;", 'a ";', "\\", "\n\0", "?", null, "c:\\", "';", "d:\\"]);
  assert.deepEqual(await column(db, "SELECT up FROM __qop_migrations ORDER BY id"), [script, atomic]);
});

test("USE holds to the end of its migration, also a resumed one, and never moves the history", async (db) => {
  await using other = await createDatabase("mysql");
  const script = (type: string) => `USE ${other.name}\n${table("a").up}CREATE TABLE b (v ${type});`;
  using box = new Sandbox(db, {
    1: script("nonsense"),
    2: table("c"),
    3: `USE \`${other.name}\`; INSERT INTO a VALUES (1);`,
    4: "INSERT INTO c VALUES (2);",
  });
  const project = await box.open();
  await failure(project.up(), "migration-failed");
  box.add({ 1: script("INT") });
  await project.up();
  assert.deepEqual([await other.tables(), await userTables(db)], [["a", "b"], ["c"]]);
  assert.deepEqual(await column(db, `SELECT id FROM ${other.name}.a UNION ALL SELECT id FROM c`), [1, 2]);
  assert.deepEqual(await appliedIds(db), ["1", "2", "3", "4"]);
});

test("LOCK TABLES holds through a transaction, and ends with its migration", async (db) => {
  const locked = `LOCK TABLES notes WRITE; ${note("'a'")} SET autocommit = 0; ${note("'b'")} COMMIT;
    SET autocommit = 1;`;
  using box = new Sandbox(db, {
    1: NOTES + table("other").up,
    2: locked,
    3: "INSERT INTO other VALUES (1);",
    4: `${locked} INSERT INTO other VALUES (2);`,
  });
  const { migration, server } = await failure((await box.open()).up(), "migration-failed");
  assert.deepEqual([migration, server?.code], ["4", "1100, HY000"]);
  assert.deepEqual([await notes(db), await column(db, "SELECT id FROM other")], [["a", "b", "a", "b"], [1]]);
});

test("a transaction under LOCK TABLES is undone whole, however the locks were written", async (db) => {
  const script = (last: string) =>
    `SET autocommit = 0; LOCK /* both tables */ TABLES notes WRITE, notes AS again READ;
    ${note("'a'")} ${note(last)} COMMIT; UNLOCK TABLES;`;
  using box = new Sandbox(db, { 1: NOTES, 2: script("nonsense") });
  const project = await box.open();
  await failure(project.up(), "migration-failed");
  assert.deepEqual(await notes(db), []);
  box.add({ 2: script("'b'"), 3: script("'c'") });
  await project.up();
  assert.deepEqual(await notes(db), ["a", "b", "a", "c"]);
});

test(
  "mariadb-dump's output works as a migration, and the next one finds the usual settings",
  async (source) => {
    await source.exec(String.raw`${NOTES}
    CREATE TABLE a_child (n INT, FOREIGN KEY (n) REFERENCES notes (n), bytes BLOB, at TIMESTAMP NULL) COMMENT 'é;';
    CREATE TABLE plain (v VARCHAR(9) CHARACTER SET latin1) ENGINE = MyISAM;
    ${mysqlIs("mariadb") ? "CREATE SEQUENCE tickets;" : ""}
    INSERT INTO notes (body) VALUES ('é 🙂;\r\n-- \\ \' " */ \0'), (NULL), (REPEAT('🙂', 9000));
    INSERT INTO a_child VALUES (1, X'00ff27', '2024-01-02 03:04:05');
    INSERT INTO plain VALUES ('é');
    CREATE VIEW lengths AS SELECT n, LENGTH(body) AS size, 'é;' AS mark FROM notes;
    CREATE FUNCTION smile() RETURNS TEXT CHARSET utf8mb4 DETERMINISTIC RETURN '🙂'`);
    // Sent together, MySQL 5.7 would keep their semicolons, and its own client could not load the dump.
    for (const each of [...PROGRAMS, "SET sql_mode = 'ANSI_QUOTES,NO_BACKSLASH_ESCAPES'"]) {
      await source.exec(each);
    }
    await source.exec(`CREATE PROCEDURE "odd"() BEGIN SELECT 'a\\b' AS "c;"; END`);
    const expected = await dump(source, "--skip-comments");
    for (
      const options of [[], ["--no-autocommit", "--skip-extended-insert"], [
        "--compact",
        "--add-drop-trigger",
      ]]
    ) {
      await using db = await createDatabase("mysql");
      // Without its header a dump leaves the order of its tables to the reader.
      const header = options.includes("--compact") ? "SET foreign_key_checks = 0;\n" : "";
      using box = new Sandbox(db, {
        1: header + await dump(source, ...options),
        2: "INSERT INTO a_child (n) VALUES (99);",
      });
      const { migration, server } = await failure((await box.open()).up(), "migration-failed");
      assert.deepEqual([migration, server?.code], ["2", "1452, 23000"], server?.message);
      assert.deepEqual(await column(db, "SELECT smile()"), ["🙂"]);
      await db.exec(`DROP TABLE ${(await db.tables()).filter((name) => name.startsWith("__qop"))}`);
      assert.equal(await dump(db, "--skip-comments"), expected);
    }
  },
  { programs: ["mariadb-dump"] },
);

test("text is utf8mb4 in a latin1 database, whatever SET NAMES says", async (db) => {
  await db.exec(`ALTER DATABASE ${db.name} CHARACTER SET latin1`);
  const insert = note("'é🙂'");
  const scripts = {
    1: `${NOTES.replace(";", " CHARACTER SET utf8mb4;")}${insert}`,
    2: `SET NAMES latin1; ${insert}`,
    3: `/*!40101 SET NAMES utf8 */; ${insert} DROP TABLE IF EXISTS é;`,
    4: `SET CHARACTER SET utf8mb4; ${insert}`,
    5: `SET character_set_client = cp1251; ${insert}`,
    6: `SET NAMES  'utf8mb4' COLLATE utf8mb4_bin; ${note("IF('a' = 'A', 'lost', 'é🙂')")}`,
  };
  await apply(db, scripts);
  assert.deepEqual(await notes(db), Array(6).fill("é🙂"));
  assert.deepEqual(await column(db, "SELECT up FROM __qop_migrations ORDER BY id"), Object.values(scripts));

  await apply(
    db,
    { ...scripts, 7: insert + note("@mark") },
    `session = ["SET NAMES utf8", "SET @mark = '🙂'"]`,
  );
  assert.deepEqual((await notes(db)).slice(6), ["é🙂", "🙂"]);
});

test("a migration that only changes data is atomic", async (db) => {
  const script = (last: string) =>
    `SET @a = 'a'; CREATE TEMPORARY TABLE scratch (v TEXT); INSERT INTO scratch VALUES (@a);
    INSERT INTO notes (body) SELECT v FROM scratch; DROP TEMPORARY TABLE scratch;
    START TRANSACTION; ${note("'b'")} COMMIT; ${note(last)}`;
  using box = new Sandbox(db, { 1: NOTES, 2: script("nonsense") });
  const project = await box.open();
  assert.match((await failure(project.up(), "migration-failed")).message, /rolled back/);
  assert.deepEqual([await notes(db), (await project.status())[1].state], [[], "pending"]);
  box.add({ 2: script("'c'") });
  assert.equal((await project.up()).migrations[0].transaction, true);
  assert.deepEqual(await notes(db), ["a", "b", "c"]);
});

test("a write to MyISAM is not reported as rolled back", async (db) => {
  using box = new Sandbox(db, {
    1: NOTES.replace(";", " ENGINE = MyISAM;"),
    2: note("'a'") + note("nonsense"),
  });
  const { message, server } = await failure((await box.open()).up(), "migration-failed");
  assert.doesNotMatch(message, /was rolled back/);
  assert.match(String(server?.detail), /MyISAM/);
  assert.deepEqual([await notes(db), await appliedIds(db)], [["a"], ["1"]]);
});

test("a failure after DDL is partial, points at the fault, and resumes with its settings", async (db) => {
  const script = (type: string) =>
    `${NOTES}SET @a = 'a'; SELECT 'b' INTO @b;
PREPARE adding FROM 'INSERT INTO notes (body) VALUES (CONCAT(@a, @b))'; EXECUTE adding;
ALTER TABLE notes COMMENT '🙂', ADD v ${type};\nEXECUTE adding;`;
  using box = new Sandbox(db, { 1: script("12 /* 🙂 */") });
  const project = await box.open();
  const { location, server } = await failure(project.up(), "migration-failed");
  assert.deepEqual([location?.line, location?.column, server?.code], [4, 38, "1064, 42000"]);
  assert.deepEqual([(await project.status())[0].state, await notes(db)], ["partial", ["ab"]]);
  box.add({ 1: script("INT") });
  await project.up();
  assert.deepEqual(await db.query("SELECT body, v FROM notes"), Array(2).fill({ body: "ab", v: null }));
});

test("settings and temporary tables stay in their migration; session statements hold for all", async (db) => {
  const odd = mysqlIs("mariadb") ? "ORACLE,EMPTY_STRING_IS_NULL" : "ANSI,NO_BACKSLASH_ESCAPES";
  const mess = `CREATE TEMPORARY TABLE notes (n INT, body TEXT); SET @mine = 'lost', @left = 'over';
    SET sql_mode = '${odd}', time_zone = '+09:00', timestamp = 1000, foreign_key_checks = 0,
    sql_safe_updates = 1, sql_select_limit = 0, completion_type = 'RELEASE', max_join_size = 1;`;
  const look = note("CONCAT_WS(' ', @mine, @left, @@sql_mode, @@time_zone, @@foreign_key_checks + 0)");
  const atomic = await apply(db, {
    1: NOTES + look,
    2: mess,
    3: look,
    4: `${mess} ${table("a").up} BEGIN; INSERT INTO a VALUES (1); COMMIT; ${table("b").up}`,
    5: look,
  }, `session = ["SET @mine = 'kept'", "SET sql_mode = 'NO_ZERO_DATE'"]\ntimezone = "+02:00"`);
  assert.deepEqual(atomic, [false, true, true, false, true]);
  assert.deepEqual(await notes(db), Array(3).fill("kept NO_ZERO_DATE +02:00 1"));
  const recent =
    "SELECT id FROM __qop_migrations WHERE ABS(TIMESTAMPDIFF(MINUTE, created_at, UTC_TIMESTAMP())) < 30";
  assert.equal((await db.query(recent)).length, 5);
});

test("each migration has the database's character set, whatever ran before it", async (db) => {
  await db.exec("ALTER DATABASE CHARACTER SET utf16");
  await apply(db, {
    1: `${NOTES} DO 1;`,
    2: `CREATE FUNCTION same(s text) RETURNS text DETERMINISTIC RETURN s; ${note("same('я')")}`,
    3: note("@@character_set_database"),
  });
  assert.deepEqual(await notes(db), ["я", "utf16"]);
});

test("a role stays in its migration, and the configured one holds", async (db) => {
  const [user, owner] = [db.name, `${db.name}_owner`];
  await db.exec(`CREATE USER ${user} IDENTIFIED BY 'x'; CREATE ROLE ${owner}; GRANT ${owner} TO ${user};
    GRANT SELECT ON ${db.name}.* TO ${user}; GRANT ALL ON ${db.name}.* TO ${owner}`);
  await using cleanup = new AsyncDisposableStack();
  cleanup.defer(() => db.exec(`DROP USER ${user}; DROP ROLE ${owner}`));
  using box = new Sandbox(db, {
    1: `${NOTES} SET ROLE NONE;`,
    2: `${note("CURRENT_ROLE()")} SET ROLE NONE;`,
    3: `${note("CURRENT_ROLE()")} SET /* no more */ ROLE NONE;`,
    4: note("CURRENT_ROLE()"),
  }, `session = ["SET ROLE ${owner}"]`);
  await (await box.open({ user, password: "x" })).up();
  assert.deepEqual(await notes(db), Array(3).fill(mysqlIs("8") ? `\`${owner}\`@\`%\`` : owner));
}, { flavours: ["mariadb", "8"] });

test("timeout cancels a statement and rolls its migration back", async (db) => {
  using box = new Sandbox(db, { 1: NOTES, 2: `${note("'a'")} DO SLEEP(600);` });
  await (await box.open()).up({ count: 1 });
  const { server } = await failure((await box.open({ timeout: 0.2 })).up(), "migration-failed");
  assert.match(String(server?.message), /timeout/);
  assert.deepEqual([await notes(db), await appliedIds(db)], [[], ["1"]]);
});

test("the server's warnings are reported", async (db) => {
  using box = new Sandbox(db, { 1: "DROP TABLE IF EXISTS nowhere;" });
  await (await box.open()).up();
  assert.match(box.messages("notice"), /^Note: Unknown table .*nowhere' \(1051\)$/);
});

test("a long script is stored whole, and one that no packet holds is refused before anything runs", async (db) => {
  const packet = Number((await column(db, "SELECT @@max_allowed_packet"))[0]);
  const long = note(`'${"é🙂".repeat(Math.floor(packet / 40))}'`);
  using box = new Sandbox(db, { 1: NOTES, 2: long, 3: `-- ${"x".repeat(packet)}\nDO 1;` });
  const project = await box.open();
  assert.match(String((await failure(project.up(), "unsupported")).hint), /max_allowed_packet/);
  assert.deepEqual(await userTables(db), []);
  box.remove("id=3");
  await project.up();
  assert.ok((await column(db, "SELECT up FROM __qop_migrations WHERE id = '2'"))[0] === long);
});

eachDatabase("two statements that were taken for one never both run, whatever ran before", async (db) => {
  await using opened = await connect(db);
  const { connection } = opened;
  const statement = (text: string) => ({ text, start: 0, kind: "ordinary" });
  const observer = { started() {}, committed() {} };
  const commit = (text: string) =>
    connection.commit([{ statements: [statement(text)], record: () => [] }], observer);
  await db.exec("CREATE TABLE t (n int)");
  await commit("INSERT INTO t VALUES (1)");
  assert.equal(connection.session.wire.takesSeveral, true);
  await assert.rejects(commit("INSERT INTO t VALUES (2); INSERT INTO t VALUES (3)"), /SQL syntax/);
  assert.deepEqual(await column(db, "SELECT n FROM t"), [1]);
}, { only: ["mysql"] });
