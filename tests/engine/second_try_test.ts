/** A second try means the same as the first: after a failure, and after a crash. */
import assert from "node:assert/strict";
import { eachDatabase, type TestDatabase } from "../support/databases.ts";
import { mysqlIs } from "../support/mysql_flavour.ts";
import { appliedIds, failure, Sandbox, table, userTables } from "../support/project.ts";
import { A, add, FAILS, IF_EMPTY, on, stepwise, values } from "./second_try.ts";

on("mysql", "a typo in the text of a prepared statement can be fixed where it is", async (db) => {
  const script = (sql: string) => `${A}${IF_EMPTY(sql)} EXECUTE s; DEALLOCATE PREPARE s;`;
  using box = new Sandbox(db);
  const project = await box.open();
  for (const faulty of ["ALTER TABLE a ADD w INTT", "ALTER TABLE a ADD v INT"]) {
    box.add({ 1: script(faulty) });
    await failure(project.up(), "migration-failed");
  }
  box.add({ 1: script("ALTER TABLE a ADD w INT") });
  await project.up();
  assert.deepEqual(await db.query("SELECT v, w FROM a"), []);
});

eachDatabase("no value of a variable is kept with the progress", async (db) => {
  using box = new Sandbox(db, {
    1: stepwise(
      "CREATE TABLE ${name} (v TEXT); ALTER TABLE ${name} ADD w TEXT; INSERT INTO nowhere VALUES ('${name}');",
    ),
  }, '[variables]\nname = { static = "hunter2" }');
  await failure((await box.open()).up(), "migration-failed");
  assert.deepEqual(await userTables(db), ["hunter2"]);
  assert.doesNotMatch(JSON.stringify(await db.query("SELECT * FROM __qop_migrations_progress")), /hunter2/i);
});

/** The row of progress as it is when a statement is about to be sent, which is what a crash there leaves. */
async function crashAt(box: Sandbox, db: TestDatabase, statement: RegExp) {
  const project = await box.open();
  await project.init();
  const crash = new Error("crash");
  const onEvent = (event) => {
    if (event.type !== "statement" || !statement.test(event.sql)) return;
    throw crash;
  };
  // The failure's own bookkeeping is one transaction, which this makes fail.
  const required = db.kind === "mysql" ? "NOT NULL" : "CHECK (blocker IS NOT NULL)";
  await db.exec(`ALTER TABLE __qop_log_events ADD COLUMN blocker INTEGER ${required}`);
  await assert.rejects(project.up({ verbose: true, onEvent }));
  await db.exec("DROP TABLE __qop_log_events");
  return project;
}

eachDatabase("skip passes over the statement in doubt, and over no other", async (db) => {
  using box = new Sandbox(db, { 1: stepwise(A + add(1) + add(2) + add(3)) });
  const project = await crashAt(box, db, /\(1\)/);
  for (const rest of [add(7) + add(2) + add(3), add(2) + add(1) + add(3), add(2) + add(1), add(3), ""]) {
    box.add({ 1: stepwise(A + rest) });
    assert.match((await failure(project.up({ interrupted: "skip" }), "edited")).message, /in doubt/, rest);
  }
  box.add({ 1: stepwise(A + add(2) + add(3)) });
  await project.up({ interrupted: "skip" });
  assert.deepEqual(await values(db), [2, 3]);
});

eachDatabase("a row of progress without details, as the last release wrote it, resumes", async (db) => {
  using box = new Sandbox(db, { 1: stepwise(A + add(1) + add(2)) });
  const project = await crashAt(box, db, /\(1\)/);
  await db.exec("ALTER TABLE __qop_migrations_progress DROP COLUMN details");
  box.add({ 1: stepwise(A + add(2)) });
  await failure(project.up({ interrupted: "skip" }), "edited");
  box.add({ 1: stepwise(A + add(1) + add(2)) });
  await project.up({ interrupted: "skip" });
  assert.deepEqual(await values(db), [2]);
});

eachDatabase("a crash in a file's own transaction leaves the statement before it in no doubt", async (db) => {
  using box = new Sandbox(db, { 1: stepwise(`${A}${add(1)} BEGIN; ${add(2)} COMMIT;`) });
  await (await crashAt(box, db, /\(2\)/)).up();
  assert.deepEqual(await values(db), [1, 2]);
});

eachDatabase("a resume never starts in the middle of a transaction", async (db) => {
  using box = new Sandbox(db, { 1: stepwise(A + add(1) + FAILS) });
  const project = await box.open();
  await failure(project.up(), "migration-failed");
  box.add({ 1: stepwise(`${A} BEGIN; ${add(1)} ${add(2)} COMMIT;`) });
  await failure(project.up(), "edited");
  assert.deepEqual([await values(db), await appliedIds(db)], [[1], []]);
});

/** Each script adds the row 1 for good and then fails, and must not be tried again without a decision. */
async function needsDecision(db: TestDatabase, setUp: string, scripts: string[]) {
  using box = new Sandbox(db, { 1: setUp });
  const project = await box.open();
  await project.up();
  for (const [index, script] of scripts.entries()) {
    await db.exec("DELETE FROM a");
    box.add({ [index + 2]: script });
    assert.match(
      String((await failure(project.up(), "migration-failed")).hint),
      /--interrupted retry/,
      script,
    );
    assert.equal((await project.status()).at(-1)?.state, "partial", script);
    assert.match((await failure(project.up(), "unfinished")).message, /has taken effect/);
    box.add({ [index + 2]: add(2) });
    await project.up({ interrupted: "retry" });
    assert.deepEqual([await values(db), (await project.status()).at(-1)?.state], [[1, 2], "applied"], script);
  }
}

on("postgres", "a routine that commits and then fails needs a decision", (db) =>
  needsDecision(
    db,
    `${A} CREATE PROCEDURE p() LANGUAGE plpgsql AS $$BEGIN ${add(1)} COMMIT; ${FAILS} END$$;
    CREATE TABLE once (v int UNIQUE DEFERRABLE INITIALLY DEFERRED);`,
    [
      `DO $$BEGIN FOR i IN 1..2 LOOP ${add("1 / (2 - i)")} COMMIT; END LOOP; END$$;`,
      "CALL p();",
      "DO $$BEGIN CALL p(); END$$;",
      `DO $$BEGIN ${add(1)} COMMIT; INSERT INTO once VALUES (1), (1); END$$;`,
    ],
  ));

on("postgres", "a routine that fails before its first commit is simply pending", async (db) => {
  using box = new Sandbox(db, { 1: A, 2: `DO $$BEGIN ${add(1)} ${FAILS} COMMIT; END$$;` });
  const project = await box.open();
  await failure(project.up(), "migration-failed");
  assert.deepEqual([await values(db), (await project.status())[1].state], [[], "pending"]);
});

on("mysql", "a routine or an engine that keeps part of a failure needs a decision", (db) =>
  needsDecision(
    db,
    `CREATE TABLE a (v INT UNIQUE) ENGINE = MyISAM;
    CREATE PROCEDURE p() BEGIN ${add(1)} CALL missing(); END;
    CREATE PROCEDURE q() BEGIN ${add(1)} SET @s = 'no sql'; PREPARE s FROM @s; END;`,
    [
      "CALL p();",
      "CALL q();",
      ...mysqlIs("mariadb")
        ? ["EXECUTE IMMEDIATE 'CALL p()';", `BEGIN NOT ATOMIC ${add(1)} CALL missing(); END;`]
        : [],
      add("1), (1"),
      add(1) + FAILS,
    ],
  ));

on(
  "mysql",
  "what never started needs no decision, and a half undone transaction cannot be skipped",
  async (db) => {
    using box = new Sandbox(db, { 1: "CREATE TABLE a (v INT) ENGINE = MyISAM;" });
    const project = await box.open();
    for (const script of ["CALL missing();", "CALL p(1 2);", "BEGIN NOT ATOMIC no sql; END;"]) {
      box.add({ 2: script });
      await failure(project.up(), "migration-failed");
      assert.equal((await project.status())[1].state, "pending", script);
    }
    box.add({ 2: add(1) + FAILS });
    await failure(project.up(), "migration-failed");
    await failure(project.up({ interrupted: "skip" }), "edited");
  },
);

on("sqlite", "rows left without a parent fail every try, until they are mended", async (db) => {
  const orphaning =
    "CREATE TABLE n (id INTEGER PRIMARY KEY); DROP TABLE p; ALTER TABLE n RENAME TO p; VACUUM;";
  using box = new Sandbox(db, {
    1: `${table("p").up} CREATE TABLE c (p REFERENCES p); INSERT INTO p VALUES (1);`,
  });
  const project = await box.open();
  await project.up();
  await db.exec("PRAGMA foreign_keys = OFF; INSERT INTO c VALUES (1), (99)");
  box.add({ 2: orphaning + FAILS });
  await failure(project.up(), "migration-failed");
  box.add({ 2: orphaning });
  for (let attempt = 0; attempt < 2; attempt++) {
    assert.match(String((await failure(project.up(), "migration-failed")).server?.detail), /c → p: 1 row/);
  }
  box.add({ 2: `${orphaning} INSERT INTO p VALUES (1);` });
  await project.up();
  assert.deepEqual(await appliedIds(db), ["1", "2"]);
});
