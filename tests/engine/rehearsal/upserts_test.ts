import assert from "node:assert/strict";
import { eachDatabase, type TestDatabase } from "../../support/databases.ts";
import { numbers } from "../../support/portable_sql.ts";
import { Sandbox } from "../../support/project.ts";
import { assertDry, type Case, lossesOf } from "./cases.ts";

const tables = {
  u: `CREATE TABLE u (id INTEGER PRIMARY KEY, a VARCHAR(20), x INTEGER, spare VARCHAR(20));
    INSERT INTO u (id, a, x) VALUES (1, 'Lee', 7), (2, 'Kimberly', 0), (3, 'Bo', 9), (4, NULL, 5);`,
  c: `CREATE TABLE c (id INTEGER PRIMARY KEY, owner INTEGER, FOREIGN KEY (owner) REFERENCES u (id) ON DELETE CASCADE);
    INSERT INTO c VALUES (1, 1), (2, 2);`,
  p: "CREATE TABLE p (id INTEGER PRIMARY KEY, a VARCHAR(20)); INSERT INTO p VALUES (1, 'there');",
};

/** `new.a` in `set` is the value that was offered. */
function upsert(db: TestDatabase, insert: string, set: string) {
  // SQLite would take the ON for that of a join.
  const rows = /FROM \w+( s)?$/.test(insert) ? `${insert} WHERE true` : insert;
  return db.kind === "mysql"
    ? `INSERT INTO ${rows} ON DUPLICATE KEY UPDATE ${set.replace(/new\.(\w+)/g, "VALUES($1)")}`
    : `INSERT INTO ${rows} ON CONFLICT (id) DO UPDATE SET ${set.replaceAll("new.", "excluded.")}`;
}

async function hasMerge(db: TestDatabase) {
  return db.kind === "postgres" &&
    await db.exec(
      "DO $$BEGIN IF false THEN MERGE INTO a USING b ON true WHEN MATCHED THEN DELETE; END IF; END$$",
    )
      .then(() => true, () => false);
}

const EVERY_ROW = "u (id) SELECT id FROM u s";
const MERGE_ALL = "MERGE INTO u USING (SELECT 1) s ON true WHEN MATCHED";

eachDatabase("an upsert or a MERGE that takes all of a table or a column loses it", async (db) => {
  const emptying = upsert(db, EVERY_ROW, "a = new.a");
  const many = Array.from({ length: 900 }, (_, at) => `(${at + 1})`).join(", ");
  const own: Record<string, Case[]> = {
    postgres: [
      [`WITH w AS (${emptying} RETURNING id) SELECT count(*) FROM w`, ["3 u.a"]],
      [`DO $$BEGIN ${emptying}; END$$`, ["3 u.a"]],
      [
        `ALTER TABLE u RENAME TO n; CREATE TABLE i (LIKE n INCLUDING ALL) PARTITION BY RANGE (id);
        ALTER TABLE i ATTACH PARTITION n DEFAULT; ${upsert(db, "i (id) SELECT id FROM i", "a = NULL")}`,
        ["3 u.a"],
      ],
    ],
    mysql: [
      ["REPLACE u (id, x) SELECT id, x FROM u WHERE id > 0", ["3 u.a"]],
      [upsert(db, EVERY_ROW, "u.a = NULL").replace("INTO", "IGNORE"), ["3 u.a"]],
    ],
    sqlite: [
      [`WITH w AS (SELECT id FROM u) ${upsert(db, "u (id) SELECT id FROM w", "a = NULL")}`, ["3 u.a"]],
      ["WITH w AS (SELECT id, x FROM u) INSERT OR REPLACE INTO u (id, x) SELECT * FROM w", ["3 u.a"]],
      ["INSERT INTO d (id) SELECT id FROM d", ["2 d.a"]],
      ["CREATE UNIQUE INDEX i ON u (x); UPDATE OR REPLACE u SET x = 1", ["3 u.x"]],
    ],
  };
  const replacing: Case[] = [
    ["SELECT 1 FROM c; REPLACE INTO u SELECT * FROM u WHERE id > 0", ["2 c"]],
    ["REPLACE INTO u (id, x) VALUES (1, 7), (2, 0), (3, 9), (4, 5)", ["3 u.a"]],
  ];
  const merging: Case[] = [
    [`SELECT 1 FROM c; ${MERGE_ALL} THEN DELETE`, ["4 u", "2 c"]],
    [`${MERGE_ALL} THEN UPDATE SET a = 'same'`, ["3 u.a"]],
    [`${MERGE_ALL} AND id = 1 THEN DELETE WHEN MATCHED THEN UPDATE SET a = NULL`, ["2 u.a"]],
    ["WITH w AS (SELECT id FROM u) MERGE INTO u USING w ON u.id = w.id WHEN MATCHED THEN DELETE", ["4 u"]],
    [
      `MERGE INTO u USING (SELECT id FROM u UNION SELECT 9) s ON u.id = s.id
      WHEN MATCHED THEN DELETE WHEN NOT MATCHED THEN INSERT (id) VALUES (s.id)`,
      ["3 u", "1 u.a", "1 u.x"],
    ],
    [`DO $$BEGIN ${MERGE_ALL} AND id = 4 THEN DELETE; UPDATE u SET a = left(a, 4); END$$`, ["1 u.a"]],
  ];
  const cases: Case[] = [
    [emptying, ["3 u.a"]],
    [upsert(db, EVERY_ROW, "a = 'same', x = NULL"), ["3 u.a", "4 u.x"]],
    // One row has that value already.
    [upsert(db, EVERY_ROW, "x = 0"), ["3 u.x"]],
    [upsert(db, `u (id) VALUES ${many}`, "a = new.a"), ["3 u.a"]],
    [`${upsert(db, "u (id) VALUES (1)", "a = NULL")}; ALTER TABLE u DROP COLUMN a`, ["1 u.a", "2 u.a"]],
    ...own[db.kind],
    ...db.kind === "postgres" ? [] : replacing,
    ...await hasMerge(db) ? merging : [],
  ];
  const d =
    "CREATE TABLE d (id INTEGER PRIMARY KEY ON CONFLICT REPLACE, a TEXT); INSERT INTO d VALUES (1, 'x'), (2, 'y');";
  await assertDry(db, { tables: { ...tables, d }, cases, read: lossesOf });
});

eachDatabase("an upsert or a MERGE that changes some rows, or keeps the values, does not", async (db) => {
  const some = upsert(db, "u (id) SELECT id FROM u s WHERE id < 3", "a = NULL");
  const replacing = [
    "SELECT 1 FROM c; REPLACE INTO u (id, a) VALUES (1, 'new')",
    "SELECT 1 FROM c; REPLACE INTO u (id) SELECT id FROM u WHERE id = 1",
    "REPLACE INTO p VALUES (1, 'new')",
  ];
  const merging = [
    `SELECT 1 FROM c; ${MERGE_ALL} AND id = 1 THEN DELETE`,
    `${MERGE_ALL} THEN UPDATE SET x = x + 1`,
    "WITH w AS (SELECT 1 AS id) MERGE INTO u USING w ON u.id = w.id WHEN MATCHED THEN DELETE",
    "WITH w AS (SELECT 1 AS id) MERGE INTO u USING w ON u.id = w.id WHEN MATCHED THEN UPDATE SET a = NULL",
    "MERGE INTO p USING (VALUES (1, 'new')) s (id, a) ON p.id = s.id WHEN MATCHED THEN UPDATE SET a = s.a",
    `CREATE TABLE n AS SELECT * FROM u; ${MERGE_ALL} THEN DELETE`,
  ];
  const cases = [
    upsert(db, "u (id, a) VALUES (1, 'new'), (2, NULL), (9, 'more')", "a = new.a"),
    upsert(db, "u (id, a) VALUES (1, 'One'), (2, 'Two'), (3, 'Three'), (4, 'Four')", "a = new.a"),
    upsert(db, "p VALUES (1, 'new')", "a = new.a"),
    upsert(db, "p SELECT * FROM (SELECT 1 AS k, 'new' AS v) s WHERE true", "a = new.a"),
    upsert(db, "u (id, a) SELECT id, a FROM u s", "a = new.a"),
    upsert(db, "u (id, a) SELECT id, a FROM p s", "a = new.a"),
    upsert(db, EVERY_ROW, "spare = u.a, a = NULL"),
    some,
    `${some}; ALTER TABLE u ADD z INTEGER`,
    `${upsert(db, "p SELECT id + 10, a FROM u s", "id = new.id")}; ALTER TABLE u DROP COLUMN a`,
    ...db.kind === "postgres" ? [] : replacing,
    ...await hasMerge(db) ? merging : [],
  ].map((sql): Case => [sql, []]);
  await assertDry(db, { tables, cases, read: lossesOf });
});

eachDatabase("an upsert is judged in a table that is larger than the sample", async (db) => {
  const u = `CREATE TABLE u (id INTEGER PRIMARY KEY, a INTEGER);
    INSERT INTO u SELECT e.k * 110 + r.k, r.k FROM ${numbers(110)} r, ${numbers(110)} e;`;
  const cases: Case[] = [
    [upsert(db, EVERY_ROW, "a = NULL"), ["12100 u.a"]],
    [upsert(db, "u (id) SELECT id FROM u s WHERE id < 500", "a = NULL"), []],
  ];
  await assertDry(db, { tables: { u }, cases, read: lossesOf });
});

eachDatabase("check finds the upserts that lose values, and passes seeds and joins", async (db) => {
  const base = `CREATE TABLE u (id INT PRIMARY KEY, a VARCHAR(20), b VARCHAR(20), x INT);
    CREATE TABLE p (id INT PRIMARY KEY, a VARCHAR(9) NOT NULL);
    CREATE TABLE roles (id INT PRIMARY KEY, a VARCHAR(20)); INSERT INTO roles VALUES (1, 'admin');`;
  const merging: Case[] = [
    ["MERGE INTO u USING p ON u.id = p.id WHEN MATCHED THEN DELETE", []],
    [`${MERGE_ALL} THEN DELETE`, ["data-loss"]],
  ];
  const cases: Case[] = [
    [upsert(db, "roles VALUES (1, 'owner'), (2, 'guest')", "a = new.a"), []],
    [upsert(db, "u (id, a) VALUES (0, 'none'), (1, 'one')", "a = new.a"), []],
    [upsert(db, EVERY_ROW, "b = new.b"), ["data-loss"]],
    [upsert(db, EVERY_ROW, "x = 0"), ["data-loss"]],
    [upsert(db, "u (id) SELECT id FROM p s", "a = NULL"), []],
    ...await hasMerge(db) ? merging : [],
  ];
  const scripts = [base, ...cases.map(([sql]) => sql)];
  using box = new Sandbox(db, Object.fromEntries(scripts.map((up, at) => [at + 1, { up }])));
  await using project = await box.open();
  const { findings } = await project.check({ since: "1" });
  const found = cases.map(([sql], at) => [
    sql,
    findings.filter(({ migration }) => migration === String(at + 2)).map(({ hazard }) => hazard),
  ]);
  assert.deepEqual(found, cases);
});
