import assert from "node:assert/strict";
import { readTables } from "../../../src/subsystems/shared/values/contents.ts";
import { spoiltByDown } from "../../../src/subsystems/shared/values/round_trip.ts";
import { connect } from "../../support/connection.ts";
import { eachDatabase, type TestDatabase } from "../../support/databases.ts";
import { isOn } from "../../support/mysql_flavour.ts";
import { numbers, renaming } from "../../support/portable_sql.ts";
import { fill } from "../../checks/rows/filling.ts";
import { column, Sandbox } from "../../support/project.ts";
import { assertDry, assertFound, type Case, lossesOf, numbered, prepare } from "./cases.ts";

const tables = {
  u: `CREATE TABLE u (id INTEGER PRIMARY KEY, a VARCHAR(20), b VARCHAR(20), price DECIMAL(5, 2), x INTEGER);
    INSERT INTO u VALUES (1, 'Lee', 'Annabel', 1.25, 7), (2, 'Kimberly', 'Bo', 2.75, 7), (3, 'Lee', NULL, 4, 9), (4, '12', 'Cy', 9.1, NULL);`,
  d: "CREATE TABLE d (owner INTEGER PRIMARY KEY, note TEXT); INSERT INTO d VALUES (2, 'two'), (4, 'four');",
  p: "CREATE TABLE p (id INTEGER PRIMARY KEY, a VARCHAR(20)); INSERT INTO p VALUES (100, 'there');",
  c: `CREATE TABLE c (id INTEGER PRIMARY KEY, owner INTEGER, FOREIGN KEY (owner) REFERENCES u (id) ON DELETE CASCADE);
    INSERT INTO c VALUES (1, 1), (2, 2);`,
};

const COLUMNS = "id INTEGER PRIMARY KEY, a VARCHAR(20), b VARCHAR(20), price DECIMAL(5, 2), x INTEGER";

function rebuild(select: string, columns = COLUMNS) {
  return `CREATE TABLE n (${columns}); INSERT INTO n SELECT ${select}; DROP TABLE u; ALTER TABLE n RENAME TO u;`;
}

function rename(db: TestDatabase, from: string, to: string) {
  return `ALTER TABLE u ${renaming(db, [from, to, "VARCHAR(20)"])}`;
}

function replacing(db: TestDatabase, [name, type, value]: string[]) {
  return `ALTER TABLE u ADD z ${type}; UPDATE u SET z = ${value}; ALTER TABLE u DROP COLUMN ${name}; ALTER TABLE u ${
    renaming(db, ["z", name, type])
  };`;
}

eachDatabase("values that are deleted, emptied, cut, rounded or swapped are lost", async (db) => {
  const toNumber = { postgres: "0", mysql: "IF(a = '12', 12, 0)", sqlite: "CAST(a AS INTEGER)" }[db.kind];
  const own: Record<string, Case[]> = {
    postgres: [
      ["ALTER TABLE u ALTER x TYPE int USING NULL", ["3 u.x"]],
      ["ALTER TABLE u ALTER a TYPE varchar(4) USING a::varchar(4)", ["1 u.a"]],
      ["ALTER TABLE u ALTER price TYPE int", ["3 u.price"]],
      ["ALTER TABLE u ALTER x TYPE boolean USING x <> 0", ["3 u.x"]],
      ["ALTER TABLE u ALTER a TYPE text USING b, ALTER b TYPE text USING a", ["4 u.a", "3 u.b"]],
      [
        "ALTER TABLE u RENAME TO n; CREATE TABLE i (LIKE n) PARTITION BY RANGE (id); ALTER TABLE i ATTACH PARTITION n DEFAULT; UPDATE i SET x = NULL",
        ["3 u.x"],
      ],
      ["DO $$BEGIN IF true THEN DELETE FROM u; END IF; END$$", ["4 u"]],
      ["WITH gone AS (DELETE FROM u RETURNING id) SELECT count(*) FROM gone WHERE id > 0", ["4 u"]],
      ["CREATE FUNCTION i() RETURNS void LANGUAGE sql AS $$UPDATE u SET x = NULL$$; SELECT i()", ["3 u.x"]],
    ],
    mysql: [
      ["ALTER IGNORE TABLE u ADD UNIQUE (a)", ["1 u"]],
      ["SET sql_mode = ''; ALTER TABLE u MODIFY a varchar(4)", ["1 u.a"]],
      ["ALTER TABLE u MODIFY price decimal(5, 0)", ["3 u.price"]],
      ["ALTER TABLE u CHANGE price cost decimal(5, 1)", ["2 u.price"]],
      ["SET @s = 'ALTER TABLE u DROP b'; PREPARE s FROM @s; EXECUTE s; SELECT 1 FROM u", ["3 u.b"]],
      ["LOCK TABLES u WRITE; DELETE FROM u; UNLOCK TABLES", ["4 u"]],
      ["REPLACE INTO u (id, a, b, price) SELECT id, a, b, price FROM u", ["3 u.x"]],
    ],
    sqlite: [["INSERT OR REPLACE INTO u (id, a, b, price) SELECT id, a, b, price FROM u", ["3 u.x"]]],
  };
  const cases: Case[] = [
    ["DELETE FROM u", ["4 u"]],
    ["DELETE FROM u WHERE 1 = 1", ["4 u"]],
    ["DELETE FROM u; DROP TABLE u", ["4 u"]],
    ["DELETE FROM u WHERE id > 0; DROP TABLE u", ["4 u"]],
    ["SELECT 1 FROM c; DELETE FROM u", ["4 u", "2 c"]],
    ["UPDATE u SET x = NULL", ["3 u.x"]],
    ["UPDATE u SET x = 0", ["3 u.x"]],
    ["UPDATE u SET x = NULL; ALTER TABLE u DROP COLUMN x", ["3 u.x"]],
    ["UPDATE u SET x = NULL WHERE x > 0; ALTER TABLE u DROP COLUMN x", ["3 u.x"]],
    ["UPDATE u SET a = SUBSTR(a, 1, 4)", ["1 u.a"]],
    [replacing(db, ["price", "INTEGER", "ROUND(price)"]), ["3 u.price"]],
    ["ALTER TABLE u ADD z VARCHAR(4); UPDATE u SET z = SUBSTR(a, 1, 4); ALTER TABLE u DROP COLUMN a", [
      "1 u.a",
    ]],
    [rebuild("* FROM u", COLUMNS.replace("a VARCHAR(20), b", "b VARCHAR(20), a")), ["4 u.a", "3 u.b"]],
    [rebuild("id, a, price, id FROM u", COLUMNS.replace("b VARCHAR(20), ", "")), ["3 u.b", "3 u.x"]],
    [rebuild("id, a, a, price, x FROM u"), ["3 u.b"]],
    [rebuild(`id, ${toNumber}, b, price, x FROM u`, COLUMNS.replace("a VARCHAR(20)", "a INTEGER")), [
      `${db.kind === "postgres" ? 4 : 3} u.a`,
    ]],
    [rebuild("* FROM u WHERE x IS NOT NULL"), ["1 u"]],
    ["INSERT INTO p SELECT id, a FROM u WHERE id < 4; ALTER TABLE u DROP COLUMN a", ["1 u.a"]],
    ["CREATE TABLE n AS SELECT id, a FROM u; ALTER TABLE u DROP COLUMN a; DROP TABLE n", ["4 u.a"]],
    [`${rebuild("* FROM u")} ALTER TABLE u DROP COLUMN b`, ["3 u.b"]],
    ...own[db.kind].filter(([sql]) => isOn(db, "mariadb") || !sql.includes("IGNORE")),
  ];
  await assertDry(db, { tables, cases, read: lossesOf });
});

eachDatabase("values that are moved, converted, filled or changed under a condition are not", async (db) => {
  const own = {
    postgres: [
      "ALTER TABLE u ALTER x TYPE text, ALTER id TYPE bigint, ALTER price TYPE numeric(9, 4)",
      "ALTER TABLE u ALTER price TYPE int USING price * 100",
      "ALTER TABLE u ALTER price TYPE float8",
      "ALTER TABLE u ALTER x TYPE timestamptz USING to_timestamp(x)",
      "ALTER TABLE u ALTER a TYPE text[] USING ARRAY[a], ALTER b TYPE jsonb USING to_jsonb(b)",
      "ALTER TABLE u ALTER a TYPE char(20), ALTER b TYPE bytea USING b::bytea",
      "ALTER TABLE u ADD z float DEFAULT random()",
      "ALTER TABLE u ADD z jsonb; UPDATE u SET z = jsonb_build_object('a', a, 'x', x); ALTER TABLE u DROP a, DROP x",
      "WITH moved AS (DELETE FROM u RETURNING *) SELECT * INTO n FROM moved",
      "DO $$BEGIN UPDATE u SET x = CASE WHEN x = 7 THEN NULL ELSE 0 END WHERE id > 0; END$$",
      "BEGIN; DROP TABLE u; ROLLBACK",
    ],
    mysql: [
      "ALTER TABLE u MODIFY x text, MODIFY id bigint, MODIFY price decimal(9, 4)",
      "ALTER TABLE u CHANGE a name varbinary(30)",
      "ALTER TABLE u CONVERT TO CHARACTER SET latin1",
      "CREATE TABLE n LIKE u; INSERT INTO n SELECT * FROM u; RENAME TABLE u TO i, n TO u; DROP TABLE i",
      "UPDATE u JOIN p ON p.id = u.id + 99 SET u.a = p.a",
    ],
    sqlite: [rebuild("* FROM u", "id INTEGER PRIMARY KEY, a TEXT, b BLOB, price REAL, x TEXT")],
  }[db.kind];
  const joined = db.kind === "mysql" ? "CONCAT_WS(' ', a, b)" : "a || COALESCE(' ' || b, '')";
  const cases = [
    "DELETE FROM u WHERE x IS NULL",
    "UPDATE u SET x = NULL WHERE id = 1",
    "UPDATE u SET x = COALESCE(x, 0)",
    "UPDATE u SET x = x + 1, a = LOWER(a)",
    "ALTER TABLE u ADD z INTEGER DEFAULT 1; UPDATE u SET z = 2",
    "INSERT INTO p SELECT id, a FROM u; ALTER TABLE u DROP COLUMN a",
    "ALTER TABLE p ADD b TEXT; INSERT INTO p (id, a, b) SELECT id, a, b FROM u; UPDATE u SET b = NULL",
    `CREATE TABLE n (name TEXT); INSERT INTO n SELECT DISTINCT a FROM u; ALTER TABLE u DROP COLUMN a`,
    `ALTER TABLE u ADD z TEXT; UPDATE u SET z = ${joined}; ALTER TABLE u DROP COLUMN a; ALTER TABLE u DROP COLUMN b`,
    "CREATE TABLE n AS SELECT * FROM u; DELETE FROM u",
    "CREATE TABLE n AS SELECT * FROM u WHERE id < 3; CREATE TABLE i AS SELECT * FROM u WHERE id > 2; DROP TABLE u",
    "CREATE TABLE n AS SELECT * FROM u; DELETE FROM u; INSERT INTO u SELECT * FROM n; DROP TABLE n",
    "ALTER TABLE u ADD z TEXT; UPDATE u SET z = a; UPDATE u SET a = NULL",
    "ALTER TABLE u ADD cents INTEGER; UPDATE u SET cents = price * 100; ALTER TABLE u DROP COLUMN price",
    "ALTER TABLE u ADD z TEXT; UPDATE u SET z = (SELECT note FROM d WHERE d.owner = u.id); DROP TABLE d",
    replacing(db, ["x", "BIGINT", "x"]),
    replacing(db, ["price", "INTEGER", "price * 100"]),
    [rename(db, "a", "z"), rename(db, "b", "a"), rename(db, "z", "b")].join("; "),
    rebuild("id, a, COALESCE(b, ''), price, COALESCE(x, 0) FROM u ORDER BY id DESC"),
    `DELETE FROM u WHERE x IS NULL; ${rebuild("* FROM u")} UPDATE u SET a = NULL WHERE id = 1`,
    ...own,
  ].map((sql): Case => [sql, []]);
  await assertDry(db, { tables, cases, read: lossesOf });
});

eachDatabase("a table without a key is compared too", async (db) => {
  const keyless = {
    u: "CREATE TABLE u (a TEXT, b TEXT); INSERT INTO u VALUES ('Lee', 'Ann'), ('Kim', 'Bo'), ('Kim', 'Bo');",
  };
  const cases: Case[] = [
    [rebuild("* FROM u", "b TEXT, a TEXT"), ["3 u.a", "3 u.b"]],
    [rebuild("a, a FROM u", "a TEXT, b TEXT"), ["3 u.b"]],
    [rebuild("DISTINCT * FROM u", "a TEXT, b TEXT"), ["1 u"]],
    [rebuild("b, a FROM u ORDER BY 2", "b TEXT, a TEXT"), []],
    ["UPDATE u SET b = NULL", ["3 u.b"]],
  ];
  await assertDry(db, { tables: keyless, cases, read: lossesOf });
});

eachDatabase("a table that is larger than the sample is judged by all its rows", async (db) => {
  const large = {
    u: `CREATE TABLE u (id INTEGER PRIMARY KEY, a VARCHAR(20));
      INSERT INTO u SELECT e.k * 110 + r.k, CASE WHEN e.k + r.k = 218 THEN 'the longest' ELSE SUBSTR('abcdefgh', 1 + r.k % 5, 3) END
        FROM ${numbers(110)} r, ${numbers(110)} e;`,
    p: tables.p.replace("100", "-1"),
  };
  const columns = "id BIGINT PRIMARY KEY, a TEXT";
  const cases: Case[] = [
    [rebuild("id, SUBSTR(a, 1, 4) FROM u", columns), ["~1 u.a"]],
    [rebuild("* FROM u", columns), []],
    ["INSERT INTO p SELECT * FROM u; ALTER TABLE u DROP COLUMN a", []],
    ["UPDATE u SET a = NULL", ["12100 u.a"]],
    ...db.kind === "mysql" ? [] : [[rebuild("* FROM u WHERE id <> 77", columns), ["1 u"]] as const],
  ];
  await assertDry(db, { tables: large, cases, read: lossesOf });
  assert.deepEqual((await column(db, "SELECT COUNT(a) FROM u_3_")).map(Number), [12100]);
});

eachDatabase("a down is blamed for the values that the up had kept, and for no others", async (db) => {
  const trips: [up: string, down: string, spoilt: string[]][] = [
    [rename(db, "a", "z"), rename(db, "z", "a"), []],
    [rename(db, "a", "z"), "ALTER TABLE u DROP COLUMN z; ALTER TABLE u ADD a TEXT", [
      "4 u.a",
    ]],
    ["ALTER TABLE u DROP COLUMN b", "ALTER TABLE u ADD b VARCHAR(20) DEFAULT ''", []],
    ["ALTER TABLE u ADD z INTEGER", "DELETE FROM u WHERE x IS NULL; ALTER TABLE u DROP COLUMN z", ["1 u"]],
    ["UPDATE u SET x = x * 100", "UPDATE u SET x = x / 10", ["3 u.x"]],
    ["UPDATE u SET x = x * 100", "UPDATE u SET x = x / 100", []],
    ["UPDATE u SET x = COALESCE(x, 0), a = LOWER(a)", "SELECT 1 FROM u", []],
    ["ALTER TABLE u RENAME TO n", `DROP TABLE n; CREATE TABLE u (${COLUMNS})`, ["4 u"]],
    ["DROP TABLE u", `CREATE TABLE u (${COLUMNS})`, []],
  ];
  const cases = trips.map(([up, down, spoilt]): Case => [`${up}; ${down}`, spoilt]);
  await prepare(db, tables, cases);
  await using opened = await connect(db);
  const reader = await opened.driver.tableReader?.(opened.connection);
  assert.ok(reader);
  const after = async (scripts: string[]) => {
    await db.exec(scripts.map(numbered).join(";"));
    return await readTables(reader);
  };
  const before = await readTables(reader);
  const [afterUp, afterDown] = [
    await after(trips.map(([up]) => up)),
    await after(trips.map(([, down]) => down)),
  ];
  const found = trips.map((_, index) => {
    const own = (all) => new Map([...all].filter(([name]) => name.endsWith(`_${index}_`)));
    return spoiltByDown({ before: own(before), afterUp: own(afterUp), afterDown: own(afterDown) })
      .map(({ table, column, count }) => `${count} ${table}${column ? `.${column}` : ""}`);
  });
  assertFound(cases, found);
});

eachDatabase("awkward generated values survive a wider type, and not a narrower one", async (db) => {
  const changes = db.kind === "postgres"
    ? {
      kept: [
        "int>bigint",
        "int>text",
        "real>float8",
        "numeric(9,2)>numeric",
        "bigint>numeric",
        "date>timestamp",
        "timestamp>timestamptz USING v AT TIME ZONE 'Asia/Tokyo'",
        "json>jsonb",
        "uuid>text",
        "boolean>int USING v::int",
        "varchar(600)>text[] USING ARRAY[v]",
        "text>jsonb USING to_jsonb(v)",
        "char(5)>text",
      ],
      lost: [
        "numeric(9,2)>numeric(9,0)",
        "timestamp>date",
        "bigint>real",
        "varchar(600)>varchar(500) USING left(v, 500)",
      ],
    }
    : {
      kept: [
        "int>bigint",
        "int>varchar(20)",
        "float>double",
        "decimal(9,2)>decimal(20,6)",
        "date>datetime(3)",
        "varchar(600)>blob",
        "enum('a','b')>text",
        "char(5)>text",
      ],
      lost: ["decimal(9,2)>decimal(9,0)", "datetime>date", "bigint>int", "varchar(600)>varchar(500)"],
    };
  const all = [...changes.kept, ...changes.lost].map((each) => each.split(">"));
  await db.exec(
    all.map(([type], index) => `CREATE TABLE t${index} (id int PRIMARY KEY, v ${type});`).join(""),
  );
  assert.deepEqual(await fill(db), {});
  const alter = (index: number, type: string) =>
    db.kind === "postgres"
      ? `ALTER TABLE t${index} ALTER v TYPE ${type};`
      : `SET sql_mode = ''; ALTER TABLE t${index} MODIFY v ${type};`;
  using box = new Sandbox(db, { 1: all.map(([, type], index) => alter(index, type)).join("\n") });
  const { migrations: [{ impact }] } = await (await box.open()).up({ dry: true });
  const lost = impact?.statements.flatMap((each) => each.losses).map(({ table }) =>
    all[Number(table.slice(1))].join(">")
  );
  assert.deepEqual(lost, changes.lost);
}, { only: ["postgres", "mysql"] });
