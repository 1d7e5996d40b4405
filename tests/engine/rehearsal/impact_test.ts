import assert from "node:assert/strict";
import { eachDatabase, type TestDatabase } from "../../support/databases.ts";
import { isOn } from "../../support/mysql_flavour.ts";
import { numbers, renaming } from "../../support/portable_sql.ts";
import { column, failure, Sandbox, table } from "../../support/project.ts";
import { lossesOf } from "./cases.ts";

const USERS = `CREATE TABLE users (id INTEGER PRIMARY KEY, email VARCHAR(50), age INTEGER, unused INTEGER);
  INSERT INTO users VALUES (1, 'a', 30, NULL), (2, 'b', 40, NULL), (3, NULL, 50, NULL);
  CREATE TABLE vacant (n INTEGER);`;

/** Rehearses each script, or each plan, on the same three users. */
async function rehearsing(db: TestDatabase) {
  const box = new Sandbox(db, { 1: USERS });
  const project = await box.open();
  await project.up();
  const rehearse = async (...plan: string[]) => {
    box.add(Object.fromEntries(plan.map((sql, index) => [index + 2, sql])));
    const { migrations } = await project.up({ dry: true, count: plan.length });
    assert.deepEqual(await column(db, "SELECT email FROM users ORDER BY id"), ["a", "b", null]);
    return migrations.map((each) => each.impact);
  };
  return { box, project, rehearse, [Symbol.dispose]: () => box[Symbol.dispose]() };
}

eachDatabase("data destroyed is counted, and data that is only moved is not", async (db) => {
  using stage = await rehearsing(db);
  const rebuild = (columns: string, select: string) =>
    `CREATE TABLE next (${columns}); INSERT INTO next SELECT ${select}; DROP TABLE users; ALTER TABLE next RENAME TO users;`;
  const ALL = "id INTEGER, email TEXT, age BIGINT";
  const cases: [string, string[]][] = [
    ["DROP TABLE users;", ["3 users"]],
    [db.kind === "sqlite" ? "DELETE FROM users;" : "TRUNCATE users;", ["3 users"]],
    ["ALTER TABLE users DROP COLUMN email;", ["2 users.email"]],
    ["ALTER TABLE users DROP COLUMN age; ALTER TABLE users ADD COLUMN age INTEGER NOT NULL DEFAULT 0;", [
      "3 users.age",
    ]],
    [
      "UPDATE users SET unused = 1; ALTER TABLE users DROP COLUMN age; ALTER TABLE users ADD age INTEGER DEFAULT 0;",
      ["3 users.age"],
    ],
    ["ALTER TABLE users RENAME TO old; DROP TABLE old;", ["3 users"]],
    ["DROP TABLE users; CREATE TABLE users (id INTEGER);", ["3 users"]],
    [rebuild("id INTEGER, age INTEGER", "id, age FROM users"), ["2 users.email"]],
    [rebuild(ALL, "id, email, age FROM users WHERE id > 1"), ["1 users"]],
    [rebuild(ALL, "id, email, 0 FROM users"), ["3 users.age"]],
    ["ALTER TABLE users DROP COLUMN unused; DROP TABLE vacant;", []],
    [
      `ALTER TABLE users ${
        renaming(db, ["email", "mail", "VARCHAR(50)"])
      }; ALTER TABLE users RENAME TO people;`,
      [],
    ],
    [rebuild(ALL, "id, email, age + 1 FROM users"), []],
    [rebuild("id INTEGER, mail TEXT, age INTEGER", "id, email, age FROM users"), []],
    [
      `ALTER TABLE users RENAME TO old; CREATE TABLE users (${ALL}); INSERT INTO users SELECT id, email, age FROM old; DROP TABLE old;`,
      [],
    ],
    [
      "ALTER TABLE users ADD COLUMN mail TEXT; UPDATE users SET mail = email; ALTER TABLE users DROP COLUMN email;",
      [],
    ],
    ["CREATE TABLE helper (n INTEGER); INSERT INTO helper VALUES (1); DROP TABLE helper;", []],
  ];
  for (const [sql, losses] of cases) assert.deepEqual(lossesOf((await stage.rehearse(sql))[0]), losses, sql);
});

eachDatabase("rows changed and rewrites are measured", async (db) => {
  using stage = await rehearsing(db);
  const widen = {
    postgres: "ALTER TABLE users ALTER age TYPE bigint;",
    mysql: "ALTER TABLE users MODIFY age bigint;",
    sqlite: "CREATE TABLE next AS SELECT * FROM users; DROP TABLE users; ALTER TABLE next RENAME TO users;",
  }[db.kind];
  const [update, add, widened] = await stage.rehearse(
    "\n\nUPDATE users SET age = 0 WHERE id < 3;",
    "ALTER TABLE users ADD COLUMN a INTEGER; ALTER TABLE users ADD COLUMN b INTEGER DEFAULT 1;",
    widen,
  );
  assert.deepEqual([update.statements[0].rows, update.statements[0].line, update.hazards, add.hazards], [
    2,
    3,
    [],
    isOn(db, "5.7") ? ["rewrite"] : [],
  ]);
  const [rewrite] = widened.statements.flatMap((each) => each.rewrites);
  assert.deepEqual([rewrite.table, rewrite.bytes > 0, widened.hazards.includes("data-loss")], [
    "users",
    true,
    false,
  ]);
});

eachDatabase(
  "locks are those that the server took, and are blocking while rows are worked through",
  async (db) => {
    using stage = await rehearsing(db);
    const cases: [string, string[]][] = [
      ["ALTER TABLE users ADD a int", ["users ACCESS EXCLUSIVE"]],
      ["CREATE INDEX ON users (age)", ["users SHARE, prolonged"]],
      ["CREATE INDEX ON users (email)", ["users SHARE, prolonged"]],
      ["CREATE INDEX ON vacant (n)", ["vacant SHARE"]],
      ["ALTER TABLE users ALTER age SET NOT NULL", ["users ACCESS EXCLUSIVE, prolonged"]],
      ["ALTER TABLE users ADD CONSTRAINT k CHECK (age > 0) NOT VALID", ["users ACCESS EXCLUSIVE"]],
      ["ALTER TABLE users VALIDATE CONSTRAINT k", ["users SHARE UPDATE EXCLUSIVE"]],
      ["UPDATE users SET age = age + 1", ["users ROW EXCLUSIVE"]],
      ["ALTER TABLE users ADD b int; UPDATE users SET b = 1", [
        "users ACCESS EXCLUSIVE",
        "users ACCESS EXCLUSIVE, prolonged",
      ]],
      ["ALTER TABLE vacant ADD b int; UPDATE users SET b = 2", [
        "vacant ACCESS EXCLUSIVE",
        "users ROW EXCLUSIVE",
        "vacant ACCESS EXCLUSIVE, prolonged",
      ]],
      ["VACUUM (FULL) users", ["users ACCESS EXCLUSIVE, prolonged"]],
      ["VACUUM users", []],
      ["ALTER TABLE users ALTER email TYPE varchar(60)", ["users ACCESS EXCLUSIVE"]],
      ["CREATE TABLE fresh AS SELECT 1 AS n; CREATE INDEX ON fresh (n)", []],
      ["ALTER TABLE users DROP b", ["users ACCESS EXCLUSIVE"]],
    ];
    const impacts = await stage.rehearse(...cases.map(([sql]) => sql));
    const locksOf = (impact) =>
      impact.statements.flatMap((each) => each.locks).map((lock) =>
        `${lock.table} ${lock.mode}${lock.prolonged ? ", prolonged" : ""}`
      );
    assert.deepEqual(impacts.map((impact, index) => [cases[index][0], locksOf(impact)]), cases);
    const { blocksReads, blocksWrites, safer } = impacts[1].statements[0].locks[0];
    assert.deepEqual([blocksReads, blocksWrites, /CONCURRENTLY/.test(safer)], [false, true, true]);
  },
  { only: ["postgres"] },
);

eachDatabase("the rehearsal's own look at a table is not charged to the next statement", async (db) => {
  using stage = await rehearsing(db);
  const read = "SELECT count(*) FROM users;";
  const [impact] = await stage.rehearse(`${read} ${read} ALTER TABLE users ADD a int;`);
  assert.deepEqual(impact.statements.at(-1).locks.map((each) => [each.mode, each.prolonged]), [
    ["ACCESS EXCLUSIVE", false],
  ]);
  assert.deepEqual(impact.hazards, []);
}, { only: ["postgres"] });

eachDatabase(
  "what is destroyed is seen however it is done, and what a rollback cannot undo is left out",
  async (db) => {
    using stage = await rehearsing(db);
    await db.exec(
      "CREATE TYPE mood AS ENUM ('ok'); ALTER TABLE users ADD m mood DEFAULT 'ok'; CREATE SEQUENCE s",
    );
    assert.deepEqual(
      (await stage.rehearse("DROP TYPE mood CASCADE", "DO $$BEGIN EXECUTE 'TRUNC' || 'ATE users'; END$$"))
        .map(lossesOf),
      [
        ["3 users.m"],
        ["3 users"],
      ],
    );
    const plan = [
      "ALTER TYPE mood ADD VALUE 'new'",
      "UPDATE users SET m = 'new'; SELECT setval('s', 50); VACUUM",
    ];
    assert.deepEqual((await stage.rehearse(...plan))[1].statements.map((each) => each.leftOut !== null), [
      true,
      true,
      true,
    ]);
    assert.deepEqual(await column(db, "SELECT nextval('s')::int"), [1]);
    const dependent = stage.rehearse(
      "CREATE TABLE t AS SELECT setval('s', 50)",
      "ALTER TABLE t RENAME TO u",
    );
    assert.match(
      (await failure(dependent, "migration-failed")).details.join(),
      /^left out: .*id=2.up\.sql:1: CREATE TABLE/,
    );
  },
  { only: ["postgres"] },
);

eachDatabase("a rehearsal obeys both timeouts", async (db) => {
  using stage = await rehearsing(db);
  stage.box.add({ 2: "SELECT pg_sleep(600);" });
  const slow = await failure((await stage.box.open({ timeout: 0.2 })).up({ dry: true }), "migration-failed");
  stage.box.add({ 2: "ALTER TABLE users ADD a int;" });
  await db.exec("BEGIN; LOCK users IN ACCESS SHARE MODE");
  const blocked = await failure(
    (await stage.box.open({ lockTimeout: 0.2 })).up({ dry: true }),
    "migration-failed",
  );
  await db.exec("COMMIT");
  assert.deepEqual([slow.server?.code, blocked.server?.code], ["57014", "55P03"]);
}, { only: ["postgres"] });

eachDatabase("a temporary table or a pragma does not reach the next migration of a rehearsal", async (db) => {
  using stage = await rehearsing(db);
  const temporary = "CREATE TEMPORARY TABLE helper (n INTEGER);";
  const pragma = db.kind === "sqlite" ? "PRAGMA query_only = ON;" : "";
  assert.equal((await stage.rehearse(temporary + pragma, temporary + table("a").up)).length, 2);
});

eachDatabase(
  "MySQL rehearses in a copy, which nothing in it can lead out of, and counts large tables in full",
  async (db) => {
    using stage = await rehearsing(db);
    await db.exec(`CREATE TABLE big (n INT PRIMARY KEY, late INT);
    INSERT INTO big SELECT a.k * 110 + b.k, IF(a.k = 109, 1, NULL) FROM ${numbers(110)} a, ${numbers(110)} b;
    CREATE VIEW adults AS SELECT id FROM users; CREATE VIEW a_first AS SELECT id FROM adults;
    CREATE TRIGGER leak AFTER INSERT ON vacant FOR EACH ROW DELETE FROM ${db.name}.users`);
    const [escaping, late, all] = await stage.rehearse(
      `USE mysql; USE ${db.name}; INSERT INTO vacant SELECT id FROM a_first; DELETE FROM \`${db.name}\`.users;`,
      "ALTER TABLE big DROP COLUMN late;",
      "DROP TABLE big;",
    );
    assert.deepEqual(escaping.statements.map((each) => each.leftOut ? "left out" : each.rows), [
      "left out",
      0,
      3,
      3,
    ]);
    assert.deepEqual([lossesOf(late), lossesOf(all)], [["110 big.late"], ["12100 big"]]);
    const copied = "ALTER TABLE big ADD later INT; UPDATE big SET later = late; ALTER TABLE big DROP late;";
    const forgotten =
      "CREATE TABLE n LIKE big; INSERT INTO n (n) SELECT n FROM big; DROP TABLE big; RENAME TABLE n TO big;";
    assert.deepEqual(lossesOf((await stage.rehearse(copied))[0]), []);
    assert.deepEqual(lossesOf((await stage.rehearse(forgotten))[0]), ["110 big.late"]);
    await db.exec(
      `CREATE TABLE p (n INT) PARTITION BY RANGE (n) (PARTITION a VALUES LESS THAN (5), PARTITION b VALUES LESS THAN MAXVALUE);
    INSERT INTO p VALUES (1), (7), (8)`,
    );
    assert.deepEqual(lossesOf((await stage.rehearse("ALTER TABLE p DROP PARTITION a;"))[0]), ["1 p"]);
    const { note } = await stage.project.up({ dry: true, count: 1 });
    assert.match(note ?? "", /scratch database.*first 10000 rows of big.*lacked trigger leak/);
  },
  { only: ["mysql"] },
);

eachDatabase(
  "--fail-on is a gate, a quiet migration takes one line, and a rehearsal is confirmed",
  async (db) => {
    using stage = await rehearsing(db);
    const { box } = stage;
    box.add({ 2: "ALTER TABLE users ADD a int;", 3: "SELECT 1;\nCREATE INDEX ON users (age);" });
    const runs = [];
    for (
      const flags of [
        "-y --fail-on data-loss,rewrite",
        "-y --fail-on blocking-lock -o markdown",
        "",
        "--fail-on typo",
      ]
    ) {
      runs.push(await box.qop(`up --dry ${flags}`));
    }
    assert.deepEqual([...runs, await box.qop("up -y --fail-on rewrite")].map((each) => each.code), [
      0,
      5,
      4,
      2,
      2,
    ]);
    assert.match(
      runs[0].stdout,
      /^2: 1 statement, \d+ ms; brief ACCESS EXCLUSIVE lock .* on users\n3: .*\n {2}line 2: .*\n.*SHARE.*\n.*CONCURRENTLY/,
    );
    assert.match(runs[0].stderr, /holds the real locks/);
    assert.match(runs[1].stdout, /^<!-- ::error file=id=3\/up.sql,line=2::blocking-lock: /m);
  },
  { only: ["postgres"] },
);

eachDatabase("rows that a policy hides from their owner are counted", async (db) => {
  const role = `${db.name}_owner`;
  await db.exec(`CREATE ROLE ${role}; GRANT ALL ON SCHEMA public TO ${role}`);
  try {
    const hide = "ALTER TABLE users ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY;";
    const plan = { 1: USERS + hide, 2: "CREATE INDEX ON users (age);", 3: "DROP TABLE users;" };
    using box = new Sandbox(db, plan, `session = ["SET ROLE ${role}"]`);
    const project = await box.open();
    await project.up({ count: 1 });
    const [index, drop] = (await project.up({ dry: true })).migrations.map((each) => each.impact);
    assert.deepEqual([index?.hazards, lossesOf(drop)], [["blocking-lock"], ["3 users"]]);
  } finally {
    await db.exec(`DROP OWNED BY ${role}; DROP ROLE ${role}`);
  }
}, { only: ["postgres"] });

eachDatabase(
  "a rebuild by way of a temporary table is a rewrite, and an attached file is not created",
  async (db) => {
    using stage = await rehearsing(db);
    const [impact] = await stage.rehearse(
      `ATTACH '${stage.box.path("other.db")}' AS other; CREATE TABLE other.t (n);
    CREATE TEMP TABLE kept AS SELECT * FROM users; DROP TABLE users; CREATE TABLE users AS SELECT * FROM kept;`,
    );
    assert.deepEqual([impact.hazards, stage.box.names().includes("other.db")], [["rewrite"], false]);
  },
  { only: ["sqlite"] },
);
