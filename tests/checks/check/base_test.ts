import assert from "node:assert/strict";
import type { CheckOptions, OpenOptions } from "../../../src/mod.ts";
import { SAMPLES } from "../../migrations/samples.ts";
import { createDatabase, eachDatabase } from "../../support/databases.ts";
import { branch, commit, git } from "../../support/git.ts";
import { testWith } from "../../support/programs.ts";
import { failure, Sandbox, table } from "../../support/project.ts";

async function check(box: Sandbox, options: CheckOptions = {}, opening: OpenOptions = {}) {
  await using project = await box.open(opening);
  const { base, migrations, findings } = await project.check(options);
  const found = findings.map(({ migration, line, hazard, allowed }) =>
    `${migration}:${line} ${hazard}${allowed ? " allowed" : ""}`
  );
  return { base, migrations, found };
}

testWith(["git"], "history finds an edit, a removal and an id that is too low", async () => {
  await using db = await createDatabase("sqlite");
  using box = new Sandbox(db, { 10: table("a"), 20: table("b"), 30: table("c"), 40: table("d") });
  branch(box);
  box.add({ 10: `${table("a").up}SELECT 1;`, 25: table("e"), 50: table("f") });
  box.add({ 30: `-- qop:allow history only a comment\n${table("c").up}` });
  box.write("id=40/down.sql", "DROP TABLE IF EXISTS d;");
  box.remove("id=20");
  const status = git(box, "status", "--porcelain");
  assert.deepEqual(await check(box), {
    base: "main",
    migrations: ["25", "50"],
    found: ["10:2 history", "20:1 history", "25:1 history", "30:1 history allowed"],
  });
  assert.equal(git(box, "status", "--porcelain"), status);
});

testWith(
  ["git"],
  "what the base gained after the branch left it runs first, and is not taken for removed",
  async () => {
    await using db = await createDatabase("sqlite");
    using box = new Sandbox(db, { 1: table("a") });
    branch(box);
    git(box, "switch", "main");
    box.add({ 2: table("b") });
    commit(box);
    git(box, "switch", "work");
    box.add({ 3: table("c") });
    assert.deepEqual((await check(box)).found, []);
    box.add({ 3: table("b") });
    assert.deepEqual((await check(box)).found, ["3:1 may-fail"]);
    box.remove("id=3");
    box.add({ 2: table("c") });
    assert.deepEqual(await check(box), { base: "main", migrations: ["2"], found: ["2:1 history"] });
  },
);

testWith(
  ["git"],
  "a clone goes by origin/HEAD, and a shallow one refuses until it has the base",
  async () => {
    await using db = await createDatabase("sqlite");
    using origin = new Sandbox(db, { 1: table("a") });
    branch(origin);
    origin.add({ 2: "DROP TABLE a;" });
    commit(origin);
    git(origin, "switch", "main");
    git(origin, "branch", "-m", "trunk");
    const expected = { migrations: ["2"], found: ["2:1 data-loss", "2:1 breaks-clients"] };

    using clone = new Sandbox();
    git(clone, "clone", "-b", "work", origin.root, ".");
    assert.deepEqual(await check(clone), { base: "origin/trunk", ...expected });

    const base = git(origin, "rev-parse", "HEAD");
    git(origin, "switch", "-c", "merged");
    git(origin, "merge", "--no-ff", "work");
    using shallow = new Sandbox();
    git(shallow, "init");
    git(shallow, "fetch", "--depth", "1", `file://${origin.root}`, "merged");
    git(shallow, "checkout", "FETCH_HEAD");
    const GITHUB_SHA = git(shallow, "rev-parse", "HEAD");
    const env = { GITHUB_BASE_REF: "trunk", GITHUB_REF: "refs/pull/1/merge", GITHUB_SHA };
    const error = await failure(check(shallow, {}, { env }), "usage");
    assert.match(error.details.join("\n"), /lacks the branch trunk.*\n.*applied no migration/);
    git(shallow, "fetch", "--depth", "1", `file://${origin.root}`, base);
    assert.deepEqual(await check(shallow, {}, { env }), { base: "trunk", ...expected });
  },
);

testWith(["git"], "a base that is unknown, or has the folder elsewhere, is refused", async () => {
  await using db = await createDatabase("sqlite");
  using box = new Sandbox(db);
  box.write("old/1_a.up.sql", table("a").up);
  branch(box);
  git(box, "mv", "old", "new");
  const opening = { dir: box.path("new") };
  assert.match((await failure(check(box, {}, opening), "file")).message, /they are in old there/);
  await failure(check(box, { base: "nowhere" }, opening), "not-found");
  await failure(check(box, { base: "main", since: "1" }, opening), "usage");
});

testWith(["git"], "the base is read in the folder's layout, with its repeatable scripts", async () => {
  await using db = await createDatabase("sqlite");
  using box = new Sandbox(db, {}, 'directory = "db"');
  const view = (columns: string) => `DROP VIEW IF EXISTS v;\nCREATE VIEW v AS SELECT ${columns} FROM a;`;
  box.write("db/V1__a.sql", "CREATE TABLE a (id INTEGER PRIMARY KEY, x INT);");
  box.write("db/R__v.sql", view("id, x"));
  branch(box);
  box.write("db/V2__b.sql", "DROP VIEW v;");
  assert.deepEqual(await check(box), { base: "main", migrations: ["2"], found: [] });
  box.write("db/R__v.sql", view("id"));
  assert.match((await check(box)).found.join(), /^[^,]*:1 breaks-clients$/);
});

testWith(["git"], "in every layout, the base has what was committed and lacks the rest", async () => {
  for (const [layout, { ids, each, files }] of Object.entries(SAMPLES)) {
    using box = new Sandbox(
      { kind: "sqlite", url: "sqlite:app.db" },
      {},
      `directory = "db"\nlayout = "${layout}"`,
    );
    for (const [name, text] of Object.entries(files)) if (!(name in each[2])) box.write(`db/${name}`, text);
    branch(box);
    for (const [name, text] of Object.entries(each[2])) box.write(`db/${name}`, text);
    assert.deepEqual({ layout, ...await check(box) }, {
      layout,
      base: "main",
      migrations: [ids[2]],
      found: [],
    });
  }
});

testWith(["git"], "a baseline may take the place of the files that it stands for", async () => {
  using box = new Sandbox({ kind: "sqlite", url: "sqlite:app.db" }, {}, 'directory = "db"');
  box.write("db/V1__a.sql", table("a").up);
  box.write("db/V2__b.sql", table("b").up);
  branch(box);
  box.remove("db");
  box.write("db/B2__all.sql", table("a").up + table("b").up);
  box.write("db/V3__c.sql", "DELETE FROM a;");
  assert.deepEqual(await check(box), { base: "main", migrations: ["3"], found: ["3:1 data-loss"] });
});

eachDatabase("without git, the target's history says what is new, unless it is empty", async (db) => {
  using box = new Sandbox(db, { 1: table("a") });
  await failure(check(box), "usage");
  await (await box.open()).up();
  box.add({ 2: "DROP TABLE a;" });
  const [tables, log] = [await db.tables(), await db.query("SELECT * FROM __qop_log")];
  assert.deepEqual(await check(box), {
    base: "the target's history",
    migrations: ["2"],
    found: ["2:1 data-loss", "2:1 breaks-clients"],
  });
  assert.deepEqual([await db.tables(), await db.query("SELECT * FROM __qop_log")], [tables, log]);
});

Deno.test("with neither git nor a target, no other database is taken for the base", async () => {
  using box = new Sandbox(undefined, { 1: table("a") });
  const opening = { config: false, dir: box.root, scratchUrl: "postgres:local" } as const;
  assert.equal((await failure(check(box, {}, opening), "usage")).details[1], "no target is configured");
});

Deno.test("the command reports in each format, and its exit status follows fail_on", async () => {
  await using db = await createDatabase("sqlite");
  const unfillable = "CREATE TABLE odd (n INT NOT NULL CHECK (n <> n), x INT);";
  using box = new Sandbox(db, { 1: table("a").up + unfillable, 2: "\nDROP TABLE a;\nDROP TABLE odd;" });
  const json = await box.qop("check --since 1 -o json");
  assert.equal(json.code, 5);
  assert.deepEqual(Object.keys(json.json()), ["findings", "unfilled", "unjudged"]);
  assert.deepEqual(
    Object.keys(json.json().findings[0]),
    ["migration", "file", "line", "hazard", "message", "safer", "allowed"],
  );
  const { stdout } = await box.ok("check --since 1 -o markdown --fail-on history");
  assert.match(stdout, /^### qop check: partly not judged/);
  assert.match(stdout, /::warning file=id=2\/up.sql,line=2::data-loss: /);

  box.configure(db, 'fail_on = ["may-fail"]');
  assert.match((await box.ok("check --since 1")).stdout, /1 data-loss, 2 breaks-clients, 1 not judged\.\n$/);
  assert.equal((await box.qop("check --since 1 --fail-on data-loss")).code, 5);
  assert.equal((await box.qop("check --since 1 --fail-on loss")).code, 2);
  assert.equal((await box.ok("check --since 2")).stdout, "No new migration since 2.\n");
});

testWith(["git"], "a repository without a commit is named as such", async () => {
  using box = new Sandbox({ kind: "sqlite", url: "sqlite:app.db" }, { 1: "CREATE TABLE a (n INTEGER);" });
  git(box, "init", "-b", "main");
  const { code, stderr } = await box.qop("check");
  assert.deepEqual([code, /has no commit yet/.test(stderr)], [2, true]);
});
