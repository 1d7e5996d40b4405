import assert from "node:assert/strict";
import { named } from "../../../../src/subsystems/mysql/generate/names.ts";
import { planner } from "../../../../src/subsystems/mysql/generate/planner.ts";
import { mysqlIs } from "../../../support/mysql_flavour.ts";
import { Sandbox } from "../../../support/project.ts";
import { find } from "../catalog/connection.ts";
import { planningTest } from "./planning.ts";

const PARENT = "CREATE TABLE p (id int PRIMARY KEY);";
const RANGES = "CREATE TABLE t (a int) PARTITION BY RANGE (a) (PARTITION low VALUES LESS THAN (10)";

/** Two schemas, and rows that fit the first. Each pair is drafted in both directions. */
const PAIRS = {
  "a cycle of foreign keys": [
    "",
    `CREATE TABLE a (id int PRIMARY KEY, b int, FOREIGN KEY (b) REFERENCES b (id));
    CREATE TABLE b (id int PRIMARY KEY, a int, FOREIGN KEY (a) REFERENCES a (id))`,
  ],
  "a key to a table that does not exist": [
    `${PARENT} CREATE TABLE c (p int, CONSTRAINT k FOREIGN KEY (p) REFERENCES p (id))`,
    "CREATE TABLE c (p int, CONSTRAINT k FOREIGN KEY (p) REFERENCES p (id))",
  ],
  "a key's name that moves to another table": [
    `${PARENT} CREATE TABLE z (p int, CONSTRAINT k FOREIGN KEY (p) REFERENCES p (id)); CREATE TABLE a (p int)`,
    `${PARENT} CREATE TABLE a (p int, CONSTRAINT k FOREIGN KEY (p) REFERENCES p (id)); CREATE TABLE z (p int)`,
  ],
  "an index beside one that a key brought": [
    `${PARENT} CREATE TABLE c (p int, n int, FOREIGN KEY (p) REFERENCES p (id))`,
    `${PARENT} CREATE TABLE c (p int, n int, KEY p (p), KEY both_ (p, n), FOREIGN KEY (p) REFERENCES p (id))`,
  ],
  "the unique key that orders the rows": [
    "CREATE TABLE t (a int NOT NULL, b int NOT NULL, UNIQUE (a), UNIQUE (b))",
    "CREATE TABLE t (a int NOT NULL, b int NOT NULL, UNIQUE (b), UNIQUE (a))",
  ],
  "the case of names": [
    "CREATE TABLE t (a int, KEY k (a))",
    "CREATE TABLE t (A int, KEY K (A))",
    "INSERT INTO t VALUES (1)",
  ],
  "options": [
    "CREATE TABLE t (a int, KEY (a)) COMMENT 'a = b' STATS_PERSISTENT=1 MAX_ROWS=9 ROW_FORMAT=COMPRESSED KEY_BLOCK_SIZE=4",
    "CREATE TABLE t (a int, KEY (a))",
  ],
  "an engine": [
    "CREATE TABLE t (a text, FULLTEXT (a)) ENGINE=MyISAM CHECKSUM=1",
    "CREATE TABLE t (a text, FULLTEXT (a))",
  ],
  "the database's collation": [
    "CREATE TABLE t (a char(1)); CREATE PROCEDURE f(a char(1)) DO 1",
    `CREATE PROCEDURE f(a char(1)) DO 2; ALTER DATABASE CHARACTER SET latin1;
    CREATE TABLE t (a char(1)); CREATE TABLE u (a char(1) CHARSET utf8mb4)`,
  ],
  "one partition more": [
    `${RANGES})`,
    `${RANGES}, PARTITION high VALUES LESS THAN MAXVALUE)`,
    "INSERT INTO t VALUES (1)",
  ],
  "partitions, or none": [
    "CREATE TABLE t (a int, b date)",
    `CREATE TABLE t (a int, b date, c int) PARTITION BY RANGE (year(b)) SUBPARTITION BY KEY (a)
      (PARTITION p0 VALUES LESS THAN MAXVALUE (SUBPARTITION s0 COMMENT 'x', SUBPARTITION s1))`,
    "INSERT INTO t VALUES (1, '2020-01-01')",
  ],
  "a table that becomes a view": ["CREATE TABLE t (a int)", "CREATE VIEW t AS SELECT 1 AS a"],
  "views": [
    "CREATE TABLE t (a int, b text)",
    `CREATE TABLE t (a int, b text); CREATE FUNCTION f(a int) RETURNS varchar(9) DETERMINISTIC RETURN a;
    CREATE VIEW z AS SELECT -a AS a, a AS b, f(a), count(*), 'from x,y' FROM t GROUP BY t.a ORDER BY t.a;
    CREATE ALGORITHM=MERGE SQL SECURITY INVOKER VIEW y AS SELECT a FROM t WHERE b > '' WITH CHECK OPTION;
    CREATE VIEW x AS SELECT y.a FROM y LEFT JOIN (z JOIN t ON z.a = t.a) ON y.a = z.b, t AS u
      WHERE EXISTS (SELECT 1 FROM t WHERE t.a = y.a) UNION (SELECT a FROM (SELECT a FROM t) d LIMIT 1)`,
  ],
  "code under other settings": [
    "CREATE FUNCTION f() RETURNS int DETERMINISTIC RETURN 1; CREATE EVENT e ON SCHEDULE EVERY 1 DAY DO DO 1",
    `SET sql_mode = 'ANSI_QUOTES,NO_BACKSLASH_ESCAPES', time_zone = '+02:00';
    CREATE FUNCTION f() RETURNS text CHARSET latin1 DETERMINISTIC BEGIN RETURN 'http://\\'; END;
    CREATE EVENT e ON SCHEDULE EVERY 2 DAY STARTS '2035-01-01' ON COMPLETION PRESERVE DISABLE DO DO 1;
    SET time_zone = DEFAULT`,
  ],
  "required columns": [
    `${PARENT} CREATE TABLE t (id int PRIMARY KEY, kept date)`,
    `${PARENT} CREATE TABLE t (id int PRIMARY KEY, a json NOT NULL, b point NOT NULL, c datetime NOT NULL UNIQUE,
      d int NOT NULL, e enum('x', 'y') NOT NULL, f char(9) NOT NULL UNIQUE, g int NOT NULL, kept date NOT NULL,
      CHECK (g > 5), FOREIGN KEY (d) REFERENCES p (id), FOREIGN KEY (g) REFERENCES t (id))`,
    "INSERT INTO p VALUES (3); INSERT INTO t VALUES (7, NULL), (8, NULL)",
  ],
  ...mysqlIs("mariadb") && {
    "sequences": [
      "CREATE SEQUENCE s; CREATE SEQUENCE down INCREMENT BY -1; CREATE TABLE t (a int DEFAULT nextval(down))",
      "CREATE SEQUENCE s START 5 INCREMENT 2 MAXVALUE 99 NOCACHE CYCLE COMMENT 'x'; CREATE TABLE t (a int DEFAULT nextval(s))",
    ],
    "versioning": [
      "CREATE TABLE t (a int)",
      "CREATE TABLE t (a int, b int) WITH SYSTEM VERSIONING",
      "INSERT INTO t VALUES (1)",
    ],
    "versioning with its own columns": [
      "CREATE TABLE t (a int PRIMARY KEY)",
      `CREATE TABLE t (a int PRIMARY KEY, s timestamp(6) AS ROW START INVISIBLE, e timestamp(6) AS ROW END INVISIBLE,
        PERIOD FOR SYSTEM_TIME (s, e)) WITH SYSTEM VERSIONING`,
      "INSERT INTO t VALUES (1)",
    ],
    "a versioned table": [
      "CREATE TABLE t (a int) WITH SYSTEM VERSIONING",
      "CREATE TABLE t (a int, b int WITHOUT SYSTEM VERSIONING) WITH SYSTEM VERSIONING PARTITION BY SYSTEM_TIME LIMIT 9",
    ],
    "a period": [
      "CREATE TABLE t (a int, s date NOT NULL, e date NOT NULL)",
      "CREATE TABLE t (a int, s date, e date, PERIOD FOR valid (s, e), UNIQUE (a, valid WITHOUT OVERLAPS))",
    ],
    "MariaDB's own attributes": [
      "CREATE TABLE t (a text COMPRESSED, b int INVISIBLE, KEY (b) IGNORED) PAGE_COMPRESSED=1",
      "CREATE TABLE t (a text CHARSET latin1 DEFAULT _utf8mb4'x', b int(3) zerofill, KEY (b), UNIQUE (a)) ENGINE=MyISAM",
    ],
    "packages": [
      "",
      `SET sql_mode = ORACLE;\nDELIMITER //\nCREATE PACKAGE k AS FUNCTION f RETURN INT; END//
      CREATE PACKAGE BODY k AS FUNCTION f RETURN INT AS BEGIN RETURN 1; END; END//\nDELIMITER ;\n`,
    ],
  },
};

planningTest("each kind of change is drafted there and back", async ({ migrate }) => {
  const failures: string[] = [];
  for (const [name, [from, to, rows]] of Object.entries(PAIRS)) {
    const note = (error) => failures.push(`## ${name}\n${error.message}`);
    await migrate(from, to, { rows, placeholders: true }).catch(note);
    await migrate(to, from).catch(note);
  }
  assert.equal(failures.length, 0, failures.join("\n\n"));
});

planningTest("a schema is written as a person would write it", async ({ migrate }) => {
  const schema = `CREATE TABLE users (
  id bigint unsigned NOT NULL AUTO_INCREMENT,
  \`rank\` int DEFAULT 0,
  active tinyint(1) NOT NULL,
  code char(2) CHARACTER SET latin1,
  settings json,
  changed timestamp NULL DEFAULT CURRENT_TIMESTAMP ON UPDATE CURRENT_TIMESTAMP,
  PRIMARY KEY (id),
  UNIQUE KEY by_code (code, \`rank\`)
) COMMENT='int(11) DEFAULT NULL';
CREATE TABLE posts (
  author bigint unsigned,
  editor bigint unsigned,
  FOREIGN KEY (author) REFERENCES users (id) ON DELETE CASCADE,
  CONSTRAINT edited_by FOREIGN KEY (editor) REFERENCES users (id)
);
CREATE FUNCTION twice(n int) RETURNS int
    DETERMINISTIC
RETURN 2 * n;
CREATE VIEW ranks AS
SELECT id, \`rank\` AS place
FROM users
ORDER BY id;
CREATE EVENT nightly ON SCHEDULE EVERY 1 DAY DO DELETE FROM posts;
DELIMITER //
CREATE TRIGGER tidy BEFORE INSERT ON users FOR EACH ROW BEGIN SET NEW.active = 1; END //

CREATE TRIGGER after_tidy BEFORE INSERT ON users
FOR EACH ROW BEGIN SET NEW.code = ''; END //
DELIMITER ;`;
  assert.equal(await migrate("", schema), schema);
});

planningTest("a table gets one statement, which moves as few columns as it can", async ({ migrate }) => {
  const sql = await migrate(
    "CREATE TABLE t (a int, b int, c int, gone int, KEY old (b))",
    "CREATE TABLE t (b int, c bigint, a int, last int, KEY new (b)) COMMENT 'x'",
  );
  assert.equal(
    sql,
    `ALTER TABLE t
  DROP COLUMN gone,
  MODIFY COLUMN c bigint,
  MODIFY COLUMN a int AFTER c,
  ADD COLUMN last int,
  RENAME KEY old TO new,
  COMMENT='x';`,
  );
});

planningTest(
  "values outlast a change of what computes them, and placeholders disturb nothing",
  async ({ migrate }, db) => {
    const rest = `at timestamp NULL ON UPDATE CURRENT_TIMESTAMP);
    CREATE TRIGGER counting BEFORE UPDATE ON t FOR EACH ROW SET NEW.n = NEW.n + 1`;
    await migrate(
      `CREATE TABLE t (n int, twice int AS (n * 2), KEY (twice), ${rest}`,
      `CREATE TABLE t (n int, twice int, KEY (twice), code int NOT NULL UNIQUE, ${rest}`,
      { rows: "INSERT INTO t (n) VALUES (1), (5)", placeholders: true },
    );
    assert.deepEqual(await db.query("SELECT n, twice, at FROM t ORDER BY n"), [
      { n: 1, twice: 2, at: null },
      { n: 5, twice: 10, at: null },
    ]);
  },
);

planningTest(
  "no row is deleted with its partition, or given to a parent that is not its own",
  async ({ migrate }) => {
    const rows = "INSERT INTO t VALUES (50)";
    await assert.rejects(
      migrate(`${RANGES}, PARTITION high VALUES LESS THAN (99))`, `${RANGES})`, { rows }),
      /no partition for value 50/,
    );
    const child = (rule) => `${PARENT} CREATE TABLE c (p int ${rule}, FOREIGN KEY (p) REFERENCES p (id))`;
    const loose = { rows: "INSERT INTO p VALUES (1); INSERT INTO c VALUES (NULL)", placeholders: true };
    await assert.rejects(migrate(child(""), child("NOT NULL"), loose), /Data truncated|Invalid use of NULL/);
  },
);

planningTest("names are swapped, and what holds a wanted name steps aside", async ({ load, run }, db) => {
  const from = await load(
    `CREATE TABLE a (x int, y char(1) NOT NULL, g int AS (x + 1), CHECK (x > 0));
    CREATE TABLE b (z int); INSERT INTO a (x, y) VALUES (1, 'y')`,
  );
  const to = (kind, name, wanted) => {
    const before = find(from.schema, kind, name);
    return { before, after: { ...before, name: wanted } };
  };
  await run(
    planner.rename(from, [to("table", "a", "b"), to("column", "x", "y"), to("column", "y", "x")]).join("\n"),
  );
  assert.deepEqual([await db.tables(), await db.query("SELECT * FROM b")], [["b", "old_b"], [{
    y: 1,
    x: "y",
    g: 2,
  }]]);
});

planningTest("every word that the server knows can be a name", async (_, db) => {
  const known = mysqlIs("5.7")
    ? "name AS word FROM mysql.help_keyword"
    : "word FROM information_schema.keywords";
  const words = (await db.query(`SELECT ${known}`)).map(({ word }) => word.toLowerCase());
  const unreadable: string[] = [];
  for (const word of [...words, "_utf8", "_binary", "_ujis", "_utf8mb4", "1e1", "count"]) {
    const [name, called] = [named(word), named(word, { beforeParenthesis: true })];
    const uses = `ALTER TABLE ${name} DROP KEY ${name}, ADD COLUMN ${name} int AFTER ${name},
      ADD KEY ${called} (${called}(9)), ADD CONSTRAINT ${name} FOREIGN KEY (${name}) REFERENCES ${called} (${name})`;
    for (const sql of [uses, `SELECT ${name}, 1 AS ${name} FROM ${name} ${name} WHERE 1 = ${name}`]) {
      await db.query(sql).catch(({ code }) => code === "ER_PARSE_ERROR" && unreadable.push(word));
    }
  }
  assert.ok(words.length > 400);
  assert.deepEqual(unreadable, []);
});

planningTest("a change that only the dump shows is written when it is asked for", async (_, db) => {
  const schema = (using: string, columns: string) =>
    `CREATE TABLE t (a int, b int, KEY k (a) ${using}); CREATE VIEW v AS SELECT ${columns} FROM t;`;
  using box = new Sandbox(db, { 1: schema("", "a, b") });
  box.write("wanted/schema.sql", schema("USING BTREE", "b, a"));
  await using project = await box.open();
  const created = await project.create({ from: box.path("wanted") });
  assert.match(
    Deno.readTextFileSync(`${created?.path}/up.sql`),
    /ADD KEY k \(a\) USING BTREE;[^]*SELECT b, a/,
  );
});

planningTest("a table is not given an engine that would drop its rows", async ({ load }) => {
  const [from, to] = [
    await load("CREATE TABLE t (a int)"),
    await load("CREATE TABLE t (a int) ENGINE=MERGE"),
  ];
  assert.deepEqual(await planner.draft(from, to, { online: true, placeholders: false }), {
    statements: [],
    unhandled: ["table t would lose its rows, since its new engine keeps none"],
  });
});

planningTest("a zero date as a default is written for a server that refuses one", async (_, db) => {
  const users = (more = "") =>
    `SET sql_mode = ''; CREATE TABLE users (id int PRIMARY KEY, born date NOT NULL DEFAULT '0000-00-00'${more});`;
  using box = new Sandbox(db, { 1: users() }, `session = ["SET sql_mode = 'TRADITIONAL'"]`);
  box.write("wanted/schema.sql", users(", age int"));
  await using project = await box.open();
  await project.create({ from: box.path("wanted") });
  await project.up();
  assert.equal((await db.query("SHOW COLUMNS FROM users")).length, 3);
  assert.match(JSON.stringify(await project.dump()), /DEFAULT '0000-00-00'/);
});
