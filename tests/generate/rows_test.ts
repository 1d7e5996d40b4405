import assert from "node:assert/strict";
import { eachDatabase } from "../support/databases.ts";
import { column, failure, Sandbox } from "../support/project.ts";
import { scriptsOf, wanting } from "./wanting.ts";

const only = (up: string) => ({ up });
const told = ({ fixes }) => fixes.map(({ outcome, details }) => `${outcome}: ${details.join(" ")}`);

eachDatabase("a down deletes the rows that its up inserts by their keys, and no others", async (db) => {
  using box = new Sandbox(db, {
    1: {
      up: `CREATE TABLE roles (id INT PRIMARY KEY, boss INT, FOREIGN KEY (boss) REFERENCES roles (id));
        CREATE TABLE settings (area VARCHAR(9), name VARCHAR(9), role INT, UNIQUE (area, name),
          FOREIGN KEY (role) REFERENCES roles (id));
        CREATE TABLE words (word VARCHAR(9) PRIMARY KEY);`,
      down: "DROP TABLE words; DROP TABLE settings; DROP TABLE roles;",
    },
    2: only(`INSERT INTO roles VALUES (1, NULL), (2, 1);
      INSERT INTO settings (name, role, area) VALUES ('size', 1 + 1, 'ui'), ('it''s', NULL, 'db');`),
    3: only(
      "ALTER TABLE words ADD note TEXT; INSERT INTO words (word, note) VALUES ('a', 'x'), ('${w}', 'y');",
    ),
  });
  await using project = await box.open({ variables: { w: "secret" } });
  assert.deepEqual((await project.verify({ fix: true })).fixes.map(({ outcome }) => outcome), [
    "written",
    "written",
  ]);
  assert.match(
    box.read("id=2/down.sql"),
    /^-- This deletes .* roles, settings,.*\n-- Warning: this fails if/,
  );
  assert.doesNotMatch(box.read("id=2/down.sql") + box.read("id=3/down.sql"), /Not undone|secret/);
  assert.match(box.read("id=3/down.sql"), /DELETE FROM words WHERE word IN \('a', '\$\{w\}'\);\nALTER/);

  await project.up();
  await db.exec(`INSERT INTO roles VALUES (3, NULL); INSERT INTO words VALUES ('b', NULL);
    INSERT INTO settings VALUES ('ui', 'mine', 2), ('db', 'size', NULL)`);
  await failure(project.down({ to: "1" }), "migration-failed");
  assert.equal((await db.query("SELECT * FROM settings")).length, 4);
  await db.exec("UPDATE settings SET role = 3 WHERE name = 'mine'");
  await project.down({ to: "1" });
  assert.deepEqual(await column(db, "SELECT id FROM roles"), [3]);
  assert.deepEqual(await column(db, "SELECT word FROM words"), ["b"]);
  assert.deepEqual(await column(db, "SELECT area FROM settings ORDER BY name"), ["ui", "db"]);
});

eachDatabase("no down deletes a row that may not be its up's, or that takes others with it", async (db) => {
  const [ignoring, trigger] = {
    postgres: [
      "INSERT INTO a VALUES (1) ON CONFLICT DO NOTHING;",
      `CREATE FUNCTION f() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN DELETE FROM a; RETURN OLD; END';
        CREATE TRIGGER wipe AFTER DELETE ON watched FOR EACH ROW EXECUTE FUNCTION f();`,
    ],
    mysql: [
      "INSERT IGNORE INTO a VALUES (1);",
      "CREATE TRIGGER wipe AFTER DELETE ON watched FOR EACH ROW DELETE FROM a;",
    ],
    sqlite: [
      "INSERT OR IGNORE INTO a VALUES (1);",
      "CREATE TRIGGER wipe AFTER DELETE ON watched BEGIN DELETE FROM a; END;",
    ],
  }[db.kind];
  using box = new Sandbox(db, {
    1: `CREATE TABLE a (id INT PRIMARY KEY); CREATE TABLE watched (id INT PRIMARY KEY); ${trigger}
      CREATE TABLE parents (id INT PRIMARY KEY); CREATE TABLE codes (code VARCHAR(9) PRIMARY KEY);
      CREATE TABLE hidden (id INT, FOREIGN KEY (id) REFERENCES parents (id) ON DELETE CASCADE);`,
    2: only(ignoring),
    3: only("INSERT INTO parents VALUES (1);"),
    4: only("INSERT INTO watched VALUES (1);"),
    5: only("DELETE FROM a WHERE id = 5; INSERT INTO a VALUES (5);"),
    6: only("INSERT INTO codes VALUES (1);"),
  }, 'ignore = ["hidden"]');
  await using project = await box.open();
  const [ignored, cascade, triggered, replaced, number] = told(
    await project.verify({ fix: true, since: "1" }),
  );
  for (const each of [ignored, replaced]) assert.match(each, /^written: Not undone: .* rows of a\.$/);
  for (const id of [2, 5]) assert.doesNotMatch(box.read(`id=${id}/down.sql`), /DELETE/);
  assert.match(cascade, /^left: .*would delete or change the rows of \S*hidden/);
  assert.match(triggered, /^left: .*has the trigger wipe/);
  assert.match(number, /^left: .*unique key of each as constants/);
});

eachDatabase("a key may be a reserved word, or have a cast", async (db) => {
  const [key, cast] = db.kind === "postgres" ? ['"order" uuid', "::uuid"] : ["`order` CHAR(36)", ""];
  using box = new Sandbox(db, {
    1: `CREATE TABLE t (${key} PRIMARY KEY);`,
    2: only(`INSERT INTO t VALUES ('00000000-0000-0000-0000-000000000007'${cast});`),
  });
  await using project = await box.open();
  assert.match(told(await project.verify({ fix: true, since: "1" })).join(), /^written: This deletes/);
});

eachDatabase("a key that is not all it seems gives no delete", async (db) => {
  using box = new Sandbox(db, {
    1: `CREATE TABLE a (id INT PRIMARY KEY ON CONFLICT IGNORE);
      CREATE TABLE b (name TEXT COLLATE NOCASE); CREATE UNIQUE INDEX exact ON b (name COLLATE BINARY);
      CREATE TABLE c (id INT, live INT); CREATE UNIQUE INDEX some ON c (id) WHERE live;
      CREATE TABLE d (day DATE PRIMARY KEY); CREATE TABLE e (id INT PRIMARY KEY);`,
    2: only("INSERT INTO a VALUES (1);"),
    3: only("INSERT INTO b VALUES ('x');"),
    4: only("INSERT INTO c VALUES (1, 1);"),
    5: only("INSERT INTO d VALUES ('today');"),
    6: only("CREATE TEMP TABLE e (id INT); INSERT INTO e VALUES (1);"),
  });
  await using project = await box.open();
  const outcomes = told(await project.verify({ fix: true, since: "1" }));
  assert.equal(outcomes.length, 5);
  for (const each of outcomes) assert.doesNotMatch(each, /This deletes/);
}, { only: ["sqlite"] });

eachDatabase("a down says which values it does not move back", async (db) => {
  using box = new Sandbox(db, {
    1: "CREATE TABLE users (id INT PRIMARY KEY, city TEXT, first TEXT, last TEXT, age INT, fax TEXT);",
    2: `CREATE TABLE homes (id INT, city TEXT); INSERT INTO homes SELECT id, city FROM users;
      ALTER TABLE users DROP city;`,
    3: `ALTER TABLE users ADD name TEXT; UPDATE users SET name = first || last;
      ALTER TABLE users DROP first; ALTER TABLE users DROP last;`,
    4: "CREATE TABLE old AS SELECT * FROM users WHERE age > 99; DELETE FROM users WHERE age > 99;",
    5: "ALTER TABLE users ADD tag TEXT; UPDATE users SET tag = name; ALTER TABLE users DROP fax;",
    6: "CREATE TABLE tags AS SELECT id, upper(tag) AS text FROM users; UPDATE users SET tag = NULL;",
  });
  await using project = await box.open();
  const [table, columns, rows, none, emptied] = (await project.verify({ fix: true, since: "1" })).migrations
    .slice(-5).map(({ notes }) => notes.join());
  assert.match(table, /move of values from column users\.city to table homes, where the down drops them/);
  assert.match(columns, /from column users\.first, column users\.last to column users\.name,/);
  assert.match(rows, /from table users to table old,/);
  assert.equal(none, "");
  assert.match(emptied, /from column users\.tag to table tags,/);
}, { only: ["sqlite"] });

eachDatabase("a down is written for a column that changes its collation", async (db) => {
  using box = new Sandbox(db, {
    1: `CREATE TABLE users (id INT PRIMARY KEY, name TEXT UNIQUE);
      CREATE TABLE posts (author TEXT REFERENCES users (name));`,
    2: `ALTER TABLE users ALTER name TYPE TEXT COLLATE "C"; ALTER TABLE posts ADD title TEXT;`,
    3: `ALTER TABLE users ALTER name TYPE TEXT COLLATE "POSIX"; ALTER TABLE posts ADD body TEXT;`,
  });
  await using project = await box.open();
  assert.deepEqual(told(await project.verify({ fix: true, since: "1" })), ["written: ", "written: "]);
}, { only: ["postgres"] });

eachDatabase("a down says that it leaves what a routine or a USING did to the rows", async (db) => {
  using box = new Sandbox(db, {
    1: `CREATE TABLE t (id INT PRIMARY KEY, cents INT); CREATE TABLE o (id INT);
      CREATE FUNCTION wipe() RETURNS void LANGUAGE sql AS 'DELETE FROM t WHERE cents = 77';`,
    2: "CREATE PROCEDURE tidy() LANGUAGE sql AS 'SELECT wipe()'; CALL tidy();",
    3: "ALTER TABLE t ALTER cents TYPE numeric(14, 2) USING cents / 100.0;",
    4: "ALTER TABLE t ALTER cents TYPE numeric(16, 2) USING cents::numeric(16, 2);",
  });
  await using project = await box.open();
  const outcomes = told(await project.verify({ fix: true, since: "1" }));
  assert.deepEqual(outcomes.map((each) => /Not undone: .* rows of t\./.test(each)), [true, true, false]);
}, { only: ["postgres"] });

eachDatabase("a type that may round is named, though the rows could not show it", async (db) => {
  const table = (a: string, b: string, more = "") => `CREATE TABLE t (a ${a}, b ${b}${more});`;
  using box = new Sandbox(db, { 1: table("DECIMAL(10, 4)", "VARCHAR(20)") });
  await using project = await box.open();
  const from = wanting(
    box,
    table("DECIMAL(10, 1)", "INTEGER", db.kind === "postgres" ? ", c INT NOT NULL" : ""),
  );
  const [up] = scriptsOf(await project.create({ from }));
  assert.match(up, /Warning: .*round.* of t\.b,/);
  if (db.kind !== "sqlite") assert.match(up, /Warning: .*round.* of t\.a,/);
  assert.doesNotMatch(up, /qop_scratch|at row/);
});

eachDatabase("a stored attribute, and a column of a full-text table, are drops", async (db) => {
  const schema = (more: string) =>
    db.kind === "sqlite"
      ? `CREATE VIRTUAL TABLE c USING fts5(x${more}, tokenize = 'ascii');`
      : `CREATE TYPE c AS (x INT${more && `${more} INT`}); CREATE TYPE idle AS (x INT${
        more && `${more} INT`
      });
        CREATE DOMAIN d AS c; CREATE TABLE t (v d);`;
  using box = new Sandbox(db, { 1: schema(", y") });
  await using project = await box.open();
  let drops;
  await failure(
    project.create({ from: wanting(box, schema("")), confirm: (each) => !(drops = each) }),
    "declined",
  );
  assert.deepEqual(drops, ["column c.y"]);
}, { only: ["postgres", "sqlite"] });

eachDatabase("no script holds the scratch database's name", async (db) => {
  using box = new Sandbox(db, { 1: "CREATE TABLE t (a INT);" });
  await using project = await box.open();
  const from = wanting(
    box,
    "CREATE TABLE t (a INT); DO $$ BEGIN EXECUTE format('COMMENT ON TABLE t IS %L', current_database()); END $$;",
  );
  await failure(project.create({ from }), "unproven");
}, { only: ["postgres"] });
