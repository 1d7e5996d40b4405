import assert from "node:assert/strict";
import { impactOf } from "../../../src/engine/rehearsal/impact.ts";
import type { CompiledScript } from "../../../src/engine/compile/compiled_script.ts";
import { connect } from "../../support/connection.ts";
import { createDatabase, eachDatabase, type TestDatabase } from "../../support/databases.ts";
import { isOn } from "../../support/mysql_flavour.ts";
import { numbers } from "../../support/portable_sql.ts";
import { testWith } from "../../support/programs.ts";
import { column, failure, Sandbox } from "../../support/project.ts";
import { startMysql } from "../../support/servers.ts";
import { assertDry, assertFound, blockedBy, type Case, lossesOf, numbered, prepare } from "./cases.ts";

const tables = {
  u: `CREATE TABLE u (id INTEGER PRIMARY KEY, a VARCHAR(20), x INTEGER); CREATE INDEX i ON u (x);
    INSERT INTO u VALUES (1, 'Lee', 1), (2, 'Kim', 2), (3, 'Bo', 3);`,
  p: "CREATE TABLE p (id INTEGER PRIMARY KEY, a VARCHAR(20)); INSERT INTO p VALUES (1, 'a'), (2, 'b'), (3, 'e');",
  c: "CREATE TABLE c (v INTEGER); INSERT INTO c VALUES (1);",
};

const ADD = "ALTER TABLE u ADD z int;";

/** What holds whether the rows are real or generated. */
const POSTGRES: Case[] = [
  [`${ADD} UPDATE u SET z = 1 WHERE id <= 60000`, ["u"]],
  [`${ADD} UPDATE u SET z = 1 WHERE a = 'nobody'`, ["u"]],
  [`${ADD} DELETE FROM p WHERE id > 0`, ["u"]],
  [`${ADD} INSERT INTO p SELECT id + 10, a FROM u`, ["u"]],
  [`${ADD} DO $$BEGIN UPDATE u SET z = 1 WHERE id > 0; END$$`, ["u"]],
  [`${ADD} UPDATE u SET z = 1 WHERE id = 2`, []],
  [`${ADD} UPDATE p SET a = 'z' WHERE id IN (1, 2) OR id = 3; DELETE FROM u WHERE id = 1`, []],
  [`${ADD} INSERT INTO p SELECT max(id) + 10, 'z' FROM u`, []],
  [`${ADD} DO $$BEGIN UPDATE u SET z = 1 WHERE id = 1; END$$`, []],
  ["ALTER TABLE u ADD z int REFERENCES p; INSERT INTO u VALUES (4, 'Al', 4, 1)", []],
  ["ALTER TABLE u ADD FOREIGN KEY (x) REFERENCES p", ["p", "u"]],
  [
    "CREATE TABLE n (owner int); INSERT INTO n VALUES (1); ALTER TABLE n ADD FOREIGN KEY (owner) REFERENCES u",
    [],
  ],
  ["CREATE TABLE n AS SELECT * FROM u; CREATE INDEX ON n (a)", []],
  [
    "ALTER TABLE u ADD z int NOT NULL DEFAULT 0, ADD y timestamptz DEFAULT now(), ALTER a TYPE varchar(40)",
    [],
  ],
  ["CREATE UNIQUE INDEX CONCURRENTLY n ON u (a); ALTER TABLE u ADD UNIQUE USING INDEX n", []],
  ["CREATE INDEX CONCURRENTLY n ON u (a); DROP INDEX CONCURRENTLY i; ALTER INDEX n RENAME TO i", []],
  ["REINDEX INDEX CONCURRENTLY i", []],
  [`BEGIN; ${ADD} UPDATE u SET z = 1; COMMIT; VACUUM u`, ["u"]],
  [`${ADD} UPDATE u SET z = 1; VACUUM u`, []],
  ["TRUNCATE u", []],
];

const MYSQL: Case[] = [
  ["ALTER TABLE u MODIFY x bigint", ["u"]],
  ["ALTER TABLE u ADD FOREIGN KEY (x) REFERENCES p (id)", ["u"]],
  ["CREATE FULLTEXT INDEX n ON u (a)", ["u"]],
  ["ALTER TABLE u ADD z int, ALGORITHM=COPY", ["u"]],
  ["ALTER TABLE u ADD INDEX (a), LOCK=SHARED", ["u"]],
  ["ALTER TABLE u PARTITION BY HASH (id) PARTITIONS 2", ["u"]],
  ["ALTER TABLE u ADD z int NOT NULL DEFAULT 0; UPDATE u SET z = 1; CREATE INDEX n ON u (a)", []],
  ["ALTER TABLE u MODIFY a varchar(40); ALTER TABLE u RENAME TO n", []],
  ["SET foreign_key_checks = 0; ALTER TABLE u ADD FOREIGN KEY (x) REFERENCES p (id)", []],
  ["CREATE TABLE n AS SELECT * FROM u; ALTER TABLE n MODIFY x bigint", []],
];

/** Rehearses the scripts as `qop check` does in a scratch database. */
async function onGeneratedRows(db: TestDatabase, scripts: readonly string[], scratch = {}) {
  await using opened = await connect(db);
  const { driver, connection } = opened;
  await using rehearsal = await driver.rehearse?.(connection, { statements: [], scratch });
  const impacts = [];
  for (const text of scripts) {
    const all = driver.dialect.split(text);
    const isAtomic = all.every(({ kind }) => kind !== "standalone");
    const measurements = await rehearsal?.run({
      statements: all,
      commitsBefore: () => !isAtomic,
      measured() {},
    });
    impacts.push(
      impactOf(
        measurements ?? [],
        { script: { file: "", text }, conceal: String } as unknown as CompiledScript,
      ),
    );
  }
  return impacts;
}

eachDatabase("a lock is blocking while the work grows with a table", async (db) => {
  const oneRow: Case = [`${ADD} UPDATE c SET v = 2`, []];
  const isUnplanned = ([sql, found]: Case) => sql.includes("DO $$") && found.length === 0;
  const cases = db.kind === "mysql" ? MYSQL : [...POSTGRES.filter((each) => !isUnplanned(each)), oneRow];
  await assertDry(db, { tables, cases, read: blockedBy });
}, { only: ["postgres", "mysql"] });

eachDatabase("with generated rows, neither their number nor the planner's choice decides", async (db) => {
  const cases: Case[] = db.kind === "mysql" ? MYSQL : [
    ...POSTGRES.filter(([sql]) => !sql.startsWith("BEGIN")),
    [`${ADD} UPDATE c SET v = 2`, ["u"]],
    [`${ADD} UPDATE u SET z = 1 WHERE x = 0`, ["u"]],
  ];
  await prepare(db, tables, cases);
  if (db.kind === "postgres") await db.exec("ANALYZE");
  const impacts = await onGeneratedRows(db, cases.map(([sql], index) => numbered(sql, index)));
  assertFound(cases, impacts.map(blockedBy));
}, { only: ["postgres", "mysql"] });

eachDatabase(
  "what earlier migrations of a deployment made blocks nobody, and what they copied has moved",
  async (db) => {
    const copy = "UPDATE u SET z = a";
    await db.exec(`${tables.u} ${tables.p} ALTER TABLE u ADD z TEXT; ${copy};`);
    await using opened = await connect(db);
    const scratch = { fresh: [{ schema: null, name: "p" }], earlier: opened.driver.dialect.split(copy) };
    const widen = { postgres: "ALTER a TYPE char(30)", mysql: "MODIFY a text", sqlite: "ADD z int" }[db.kind];
    const [fresh, moved] = await onGeneratedRows(db, [
      `ALTER TABLE p ${widen}`,
      "ALTER TABLE u DROP COLUMN a",
    ], scratch);
    assert.deepEqual([fresh.hazards, lossesOf(moved)], [[], []]);
  },
);

eachDatabase("the safer way is SQL that passes", async (db) => {
  const risky = {
    postgres: [
      "CREATE UNIQUE INDEX n ON u (lower(a)) WHERE x > 0",
      "REINDEX TABLE u",
      "ALTER TABLE u ADD UNIQUE (a, x) DEFERRABLE",
      "ALTER TABLE u ADD CONSTRAINT n CHECK (x > 0)",
      "ALTER TABLE ONLY public.u ADD FOREIGN KEY (x) REFERENCES p (id) ON DELETE CASCADE",
      "ALTER TABLE u ALTER COLUMN a SET NOT NULL",
      "ALTER TABLE u ALTER x TYPE numeric(12, 2) USING x * 2",
      "ALTER TABLE u ADD z float NOT NULL DEFAULT random()",
      "ALTER TABLE u ADD z bigserial",
      "ALTER TABLE u ADD z int UNIQUE",
      "ALTER TABLE u ADD z int DEFAULT 1 REFERENCES p",
      "DROP TABLE u",
    ],
    mysql: ["ALTER TABLE u MODIFY x decimal(12, 2) NOT NULL", MYSQL[1][0], "DROP TABLE u"],
    sqlite: ["DROP TABLE u"],
  }[db.kind];
  await prepare(db, tables, risky.map((sql) => [sql, []]));
  const rehearse = async (scripts: string[]) => {
    using box = new Sandbox(db, Object.fromEntries(scripts.map((sql, index) => [index + 1, sql])));
    return (await (await box.open()).up({ dry: true })).migrations.flatMap(({ impact }) => impact ?? []);
  };
  const advice = (await rehearse(risky.map(numbered))).map(({ statements: [{ locks, losses }] }) =>
    String([...locks, ...losses].find((each) => each.safer)?.safer)
  );
  const scripts = advice.flatMap((text) => {
    const parts = text.split("in a later migration").map((part) =>
      part.match(/\b(ALTER|CREATE|UPDATE|REINDEX|SET) [^;]*;/g)?.join("\n")
    );
    assert.ok(parts.every(Boolean), text);
    return parts.map(String);
  });
  const found = (await rehearse(scripts)).map(({ hazards }, index) => [scripts[index], hazards]);
  // MySQL 5.7 rebuilds a table to add a column, though it lets others write meanwhile.
  const rebuilds = (sql: string) => isOn(db, "5.7") && sql.includes("ADD COLUMN");
  assert.deepEqual(found, scripts.map((sql) => [sql, rebuilds(sql) ? ["rewrite"] : []]));
});

eachDatabase(
  "a concurrent build fails over duplicates, and the rehearsal's own locks are told",
  async (db) => {
    await db.exec(`${tables.u} ${tables.p} UPDATE u SET a = 'same'`);
    using box = new Sandbox(db, { 1: "CREATE UNIQUE INDEX CONCURRENTLY n ON u (a);" });
    const project = await box.open();
    assert.equal((await failure(project.up({ dry: true }), "migration-failed")).server?.code, "23505");
    box.add({ 1: ADD, 2: "CREATE INDEX CONCURRENTLY ON p (a);" });
    const { note, migrations } = await project.up({ dry: true });
    assert.match(note ?? "", /one transaction, so it kept u, p locked against writes until it ended/);
    assert.deepEqual(migrations[1].impact?.statements[0].locks.map(({ mode }) => mode), [
      "SHARE UPDATE EXCLUSIVE",
    ]);
    assert.doesNotMatch((await project.up({ dry: true, count: 1 })).note ?? "", /locked/);
  },
  { only: ["postgres"] },
);

eachDatabase("every format says that a table without rows could not be judged", async (db) => {
  await db.exec("CREATE TABLE u (id INTEGER, a TEXT)");
  using box = new Sandbox(db, {
    1: "CREATE TABLE n (id INTEGER); CREATE INDEX i ON n (id);",
    2: "ALTER TABLE u DROP COLUMN a; DROP TABLE n;",
  });
  const [human, json, markdown] = [
    await box.ok("up --dry -y"),
    await box.ok("up --dry -y -o json"),
    await box.ok("up --dry -y -o markdown"),
  ];
  for (const { stdout } of [human, json, markdown]) {
    assert.match(stdout, /could not judge the changes to u, n.*qop check/);
  }
  assert.doesNotMatch(markdown.stdout, /no hazards/);
  const unjudged = json.json().migrations.map(({ impact }) => impact.statements.map((each) => each.unjudged));
  assert.deepEqual(unjudged, [[[], []], [["u"], ["n"]]]);
});

testWith(
  ["mariadbd"],
  "mysql: a rehearsal works under a log of statements, and beside a large table",
  async () => {
    await using server = await startMysql({ settings: { "log-bin": "log", "binlog-format": "STATEMENT" } });
    await using db = await createDatabase("mysql", server);
    await db.exec(
      `${tables.u} ${tables.p} CREATE TABLE big (id INT PRIMARY KEY)
    SELECT 1 + a.k * 100 + b.k AS id FROM ${numbers(101)} a, ${numbers(100)} b;
    CREATE TABLE c (owner INT); INSERT INTO c VALUES (10100)`,
    );
    using box = new Sandbox(db, {
      1: "ALTER TABLE u ADD FOREIGN KEY (x) REFERENCES p (id);",
      2: "ALTER TABLE c ADD FOREIGN KEY (owner) REFERENCES big (id);",
      3: "DELETE FROM u;",
    });
    const { migrations } = await (await box.open()).up({ dry: true });
    const copies = ["rewrite", "blocking-lock"];
    assert.deepEqual(migrations.map(({ impact }) => impact?.hazards), [copies, copies, ["data-loss"]]);
    assert.deepEqual(await column(db, "SELECT a FROM u ORDER BY id"), ["Lee", "Kim", "Bo"]);
  },
);
