/** qop started in a subfolder, or in a project that has no config. */
import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { eachDatabase } from "../support/databases.ts";
import { Sandbox, table, userTables } from "../support/project.ts";

const SQLITE = { kind: "sqlite", url: "sqlite:app.db" } as const;
const { up } = table("a");

function repository(files: Record<string, string>, db?: typeof SQLITE) {
  const box = new Sandbox(db, db && { 1: table("a") });
  for (const [name, text] of Object.entries({ ".git/HEAD": "", "src/deep/main.c": "", ...files })) {
    box.write(name, text);
  }
  return box;
}

function named(box: Sandbox, pattern: RegExp) {
  return readdirSync(box.root, { recursive: true, encoding: "utf8" }).filter((path) => pattern.test(path))
    .map((path) => path.replaceAll("\\", "/")).sort();
}

Deno.test("from a subfolder, the config, the SQLite file and the backups are the root's", async () => {
  using box = repository({}, SQLITE);
  assert.match((await box.ok("up -y", { cwd: "src/deep" })).stderr, /Using \.\..\.\..qop\.toml/);
  assert.match((await box.ok("up -y -p ../qop.toml", { cwd: "src" })).stderr, /Nothing to do/);
  await box.ok("backup", { cwd: "src" });
  await box.ok("restore -y");
  assert.deepEqual(named(box, /(app\.db|\.db-backups)$/), [".db-backups", "app.db"]);
});

Deno.test("migrations/qop.toml has one SQLite file, wherever qop starts", async () => {
  using box = repository({
    "migrations/qop.toml": '[subsystem.sqlite]\nconnection = "app.db"',
    "migrations/id=1/up.sql": up,
  });
  for (const cwd of ["migrations/id=1", ".", "migrations", "src"]) await box.ok("up -y", { cwd });
  assert.deepEqual(named(box, /app\.db$/), ["app.db"]);
});

Deno.test("where two files or folders of backups could be meant, qop refuses and names both", async () => {
  using box = repository({ "src/app.db": "" }, SQLITE);
  const refused = async (args: string, cwd: string) => {
    const { code, stderr } = await box.qop(args, { cwd });
    assert.deepEqual([code, /either of two\n.*exist.*\n.*exist/.test(stderr)], [1, true], args + stderr);
  };
  await refused("up -y", "src");
  // Whoever has always named the config from here keeps their file.
  assert.match((await box.ok("up -y -p ../qop.toml", { cwd: "src" })).stderr, /src.app\.db/);
  await box.ok("up -y");
  await refused("up -y -p ../qop.toml", "src");
  await refused("up -y --url sqlite:app.db", "src/deep");
  box.write("src/deep/.db-backups/old", "");
  await refused("backup", "src/deep");

  using elsewhere = new Sandbox();
  assert.equal((await elsewhere.qop(["up", "-y", "-p", box.root])).code, 1);
  assert.deepEqual(elsewhere.names(), []);
});

eachDatabase("two folders of backups stop no command that needs neither", async (db) => {
  using box = new Sandbox(db, { 1: table("a") });
  for (const name of [".git/HEAD", ".db-backups/old", "src/.db-backups/old"]) box.write(name, "");
  await box.ok("up -y");
  await db.exec("CREATE TABLE b (v INT)");
  assert.match((await box.qop("backup", { cwd: "src" })).stderr, /either of two/);
  if (db.kind === "postgres") await box.ok(["verify", "--scratch-url", db.url], { cwd: "src" });
  else await box.ok(["new", "b", "--from", db.url], { cwd: "src" });
}, { only: ["postgres", "sqlite"] });

Deno.test("a config named from outside its project starts a new file at the working directory", async () => {
  using box = repository({}, SQLITE);
  using elsewhere = new Sandbox();
  await elsewhere.ok(["up", "-y", "-p", box.root]);
  assert.ok(elsewhere.names().includes("app.db"));
});

Deno.test("the search stops at the repository's root", async () => {
  using box = repository({ "src/.git": "gitdir: elsewhere", ".env": "DATABASE_URL=sqlite:app.db" }, SQLITE);
  const { code, stderr } = await box.qop("up -y", { cwd: "src/deep" });
  assert.deepEqual([code, /no qop\.toml/.test(stderr), named(box, /app\.db$/)], [1, true, []]);
});

Deno.test("a command with a database and a folder of its own takes nothing from a config above", async () => {
  using box = repository({ "src/migrations/1_a.up.sql": up });
  box.write("qop.toml", '[subsystem.postgres]\ntable_prefix = "theirs"');
  const { stdout } = await box.ok("config show --url sqlite:own.db", { cwd: "src" });
  assert.match(stdout, /__qop_migrations/);
  box.write("qop.toml", 'directory = "src/migrations"\ntable_prefix = "theirs"');
  assert.match((await box.ok("config show --url sqlite:own.db", { cwd: "src" })).stdout, /theirs_migrations/);
});

eachDatabase(
  "without a config, .env and the usual folder are found, named and kept by config init",
  async (db) => {
    using box = repository({
      ".env": `DATABASE_URL="${db.url}"\n`,
      "src/.env": "DATABASE_URL=sqlite:front_end.db\n",
      "db/migrations/1_a.up.sql": up,
      "migrations/0001_initial.py": "",
    });
    const { stderr } = await box.ok("up -y", { cwd: "src" });
    assert.match(stderr, /Using DATABASE_URL from \.\..\.env/);
    assert.match(stderr, /Using the migrations in \.\..db.migrations/);
    assert.deepEqual(await userTables(db), ["a"]);
    await box.ok("config init", { cwd: "src" });
    assert.match(box.read("qop.toml"), /directory = "db.migrations"\nenv_file = ".env"\n[^]*"DATABASE_URL"/);
    assert.equal((await box.ok("list -o json", { cwd: "db" })).json()[0].state, "applied");
  },
);

Deno.test("several folders are an error that lists them, except for --url beside migrations/", async () => {
  using box = repository({ "migrations/1_a.up.sql": up, "drizzle/0000_a.sql": up });
  const { code, stderr } = await box.qop("up -y", { env: { DATABASE_URL: "sqlite:app.db" } });
  assert.deepEqual([code, named(box, /app\.db$/)], [1, []]);
  assert.match(stderr, /several folders.*\n +migrations\n +drizzle\n/);
  await box.ok("up -y --url sqlite:app.db");
});

Deno.test("a folder with an unusual name is found within the repository", async () => {
  using box = repository({ "internal/store/changes/1_a.up.sql": up });
  await box.ok("up -y", { cwd: "src", env: { DATABASE_URL: "sqlite:app.db" } });
  assert.deepEqual(named(box, /app\.db$/), ["app.db"]);
});

Deno.test("Prisma's file:./dev.db is the one beside its schema, and adopt keeps .env", async () => {
  using box = repository({
    ".env": 'DATABASE_URL="file:./dev.db"',
    "prisma/schema.prisma": "",
    "prisma/dev.db": "",
    "prisma/migrations/20250101000000_a/migration.sql": up,
  });
  const { stderr } = await box.ok("adopt --dry --url file:./dev.db");
  assert.match(stderr, /Found in .*prisma.dev\.db/);
  await box.ok("adopt -y", { cwd: "prisma" });
  assert.match(box.read("qop.toml"), /env_file = ".env"/);
  await box.ok("up -y", { cwd: "src" });
  assert.deepEqual(named(box, /dev\.db$/), ["prisma/dev.db"]);
});

Deno.test("a host, a port and a name need no config, and get nothing from DATABASE_URL", async () => {
  using box = repository({ ".env": "DATABASE_URL=postgres://ann:secret@db.invalid/app" });
  const shown = (await box.ok("config show --host localhost --port 3306 --database app")).stdout;
  assert.match(shown, /subsystem +mysql .*\nconnection +- /);
  const { stderr } = await box.qop("list --host localhost --port 1 --database app --dir src");
  assert.match(stderr, /`qop sub postgres` or `qop sub mysql`/);
});

Deno.test("config init --dir makes the folder", async () => {
  using box = repository({});
  await box.ok("config init --db app.db --dir db/changes");
  assert.deepEqual((await box.ok("list -o json")).json(), []);
});

Deno.test("no other way of naming the project from a subfolder makes a second SQLite file", async () => {
  using box = repository({
    "migrations/1_a.up.sql": up,
    "conf/qop.toml": '[subsystem.sqlite]\nconnection = "app.db"',
  });
  await box.ok("up -y --url app.db");
  await box.ok("up -y --dir ../migrations", { cwd: "src", env: { DATABASE_URL: "app.db" } });
  await box.ok("up -y", { cwd: "src", env: { QOP_URL: "app.db" } });
  for (const args of ["up -y --url app.db", "init -p ../conf/qop.toml"]) {
    assert.match((await box.qop(args, { cwd: "src" })).stderr, /either of two/);
  }
  assert.deepEqual(named(box, /app\.db$/), ["app.db"]);
});

eachDatabase("PostgreSQL's variables and DATABASE_URL do not outvote each other in silence", async (db) => {
  using box = repository({ "migrations/1_a.up.sql": up });
  const { hostname, port, username, password } = new URL(db.url);
  const own = { PGHOST: hostname, PGPORT: port, PGUSER: username, PGPASSWORD: password, PGDATABASE: db.name };
  const both = { ...own, DATABASE_URL: "postgres://ann@db.invalid/app" };
  const refused = await box.qop("sub pg up -y", { env: both });
  assert.match(refused.stderr, /^error: .* PGHOST and DATABASE_URL both name a database/m);
  assert.deepEqual([refused.code, await userTables(db)], [1, []]);
  assert.match((await box.ok("sub pg list --dir migrations", { env: both })).stderr, /^warning: PGHOST and/);
  await box.ok("sub pg schema", { env: both });
  await using embedding = await box.open({
    config: false,
    subsystem: "postgres",
    env: both,
    migrations: [{ id: "1", up }],
  });
  assert.equal((await embedding.status())[0].state, "pending");
  await box.ok("sub pg up -y", { env: own });
  assert.deepEqual(await userTables(db), ["a"]);
}, { only: ["postgres"] });

eachDatabase("PostgreSQL's variables mean nothing to another database", async (db) => {
  using box = repository({ "migrations/1_a.up.sql": up });
  await box.ok("sub mysql up -y", { env: { PGHOST: "db.invalid", DATABASE_URL: db.url } });
  assert.deepEqual(await userTables(db), ["a"]);
}, { only: ["mysql"] });
