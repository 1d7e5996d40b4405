/** On PostgreSQL, a file runs outside its transaction only if that cannot change what it does. */
import assert from "node:assert/strict";
import { appliedIds, column, failure, Sandbox } from "../support/project.ts";
import { A, add, on, values } from "./second_try.ts";

const ARCHIVE = `CREATE SCHEMA archive; CREATE TABLE archive.a (v int); ${A} ${add(1)} CREATE SEQUENCE s;
  CREATE TABLE p (id int PRIMARY KEY); INSERT INTO p VALUES (1); CREATE TABLE numbered (id serial);
  CREATE TABLE c (p int REFERENCES p DEFERRABLE INITIALLY DEFERRED);
  CREATE FUNCTION inner_move() RETURNS text LANGUAGE sql RETURN set_config('search_path', 'archive', true);
  CREATE FUNCTION move() RETURNS void LANGUAGE plpgsql AS $$BEGIN PERFORM public.inner_move(); END$$;`;
const NEEDS_AUTOCOMMIT = "INSERT INTO public.c VALUES (1); ALTER TABLE public.c ADD note text;";
const SCOPED = [
  "SET LOCAL search_path = archive;",
  "SELECT set_config('search_path', 'archive', true);",
  "SELECT move();",
  "DO $$BEGIN EXECUTE 'SET LOCAL search_path = archive'; END$$;",
  "DO $$BEGIN UPDATE p SET id = 1; PERFORM move(); END$$;",
  "CREATE TEMP TABLE a (v int) ON COMMIT DROP;",
  "SET CONSTRAINTS ALL DEFERRED;",
  "LOCK TABLE a;",
  "SELECT pg_advisory_xact_lock(1);",
  "DECLARE each CURSOR FOR SELECT 1;",
];

on("postgres", "a file that relies on its transaction never runs outside one", async (db) => {
  using box = new Sandbox(db, { 1: ARCHIVE });
  const project = await box.open();
  await project.up();
  for (const scoped of SCOPED) {
    box.add({ 2: `${scoped} DELETE FROM a; ${NEEDS_AUTOCOMMIT}` });
    const { server } = await failure(project.up(), "migration-failed");
    assert.match(`${server?.code} ${server?.hint}`, /^55006 .* line 1 .* its transaction/, scoped);
    box.add({ 2: `${scoped} DELETE FROM a; VACUUM public.p;` });
    await failure(project.up({ dry: true }), "unsafe");
    await failure(project.up(), "unsafe");
    assert.deepEqual([await values(db), (await project.status())[1].state], [[1], "pending"], scoped);
  }
  for (const subtle of ["SET LOCAL lock_timeout = '1s';", `${add(2)} DELETE FROM a WHERE now() > 'epoch';`]) {
    box.add({ 2: subtle + NEEDS_AUTOCOMMIT });
    assert.match(String((await failure(project.up(), "migration-failed")).server?.hint), /its transaction/);
  }
  box.add({
    2: `BEGIN; ${SCOPED[0]} DELETE FROM a; COMMIT; SET LOCAL lock_timeout = '1s'; VACUUM p;
      DO $$BEGIN ${SCOPED[0]} DELETE FROM a; END$$; SELECT 1;`,
    3: `PREPARE kept AS SELECT 1; ${NEEDS_AUTOCOMMIT}`,
  });
  await project.up();
  assert.deepEqual([await values(db), await appliedIds(db)], [[1], ["1", "2", "3"]]);
});

on("postgres", "a routine from an earlier migration of the same run is looked into too", async (db) => {
  using box = new Sandbox(db, { 1: ARCHIVE, 2: "SELECT move(); DELETE FROM a; VACUUM p;" });
  const project = await box.open();
  assert.equal((await failure(project.up(), "unsafe")).completed.length, 1);
  assert.deepEqual([await values(db), (await project.status())[1].state], [[1], "pending"]);
});

on("postgres", "a first attempt that a rollback did not undo gets no second", async (db) => {
  using box = new Sandbox(db, { 1: ARCHIVE });
  const project = await box.open();
  for (const lasting of ["SELECT setval('s', nextval('s') + 100);", "INSERT INTO numbered DEFAULT VALUES;"]) {
    box.add({ 2: lasting + NEEDS_AUTOCOMMIT });
    assert.match(String((await failure(project.up(), "migration-failed")).server?.hint), /from the start/);
  }
  assert.deepEqual(await column(db, "SELECT last_value::int FROM s"), [101]);
  box.add({ 2: "INSERT INTO numbered DEFAULT VALUES;", 3: NEEDS_AUTOCOMMIT });
  await project.up();
});
