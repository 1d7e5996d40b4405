import assert from "node:assert/strict";
import { join } from "node:path";
import { permissionsOf, shippedFlags } from "../../tools/build/permissions.ts";
import { eachDatabase } from "../support/databases.ts";
import { testWith } from "../support/programs.ts";
import { appliedIds, ROOT, Sandbox, table, userTables } from "../support/project.ts";
import { fullBundle, runIn } from "./builds.ts";

const SERVERS = { only: ["postgres", "mysql"] } as const;

async function runWith(box: Sandbox, flags: string[], args: string) {
  return await runIn(box, [Deno.execPath(), "run", ...flags, await fullBundle(), ...args.split(" ")]);
}

function without(flag: string, features?: string[]) {
  return shippedFlags(features).filter((each) => each !== flag);
}

Deno.test("a build ships only its own flags, never prompts, and the docs list each", async () => {
  const heap = "--v8-flags=--heap-growing-percent=30,--min-semi-space-size=16";
  const core = "--no-config --no-prompt --allow-read --allow-write --allow-env --allow-sys";
  assert.equal(shippedFlags(["postgres", "mysql"]).join(" "), `${core} --allow-net --allow-run ${heap}`);
  const [firstLine] = Deno.readTextFileSync(await fullBundle()).split("\n");
  assert.equal(
    firstLine,
    `#!/usr/bin/env -S deno run ${core} --allow-net --allow-run --allow-ffi --allow-import ${heap}`,
  );
  const docs = Deno.readTextFileSync(join(ROOT, "docs", "install.md"));
  assert.deepEqual(docs.match(/(?<=^\| `)--allow-\w+/gm), [...permissionsOf().keys()]);
});

eachDatabase("qop names each flag that it lacks, and applies nothing", async (db) => {
  using box = new Sandbox(db, { 1: table("a") });
  const flags = [
    "--allow-read",
    "--allow-env",
    "--allow-sys",
    db.kind === "sqlite" ? "--allow-write" : "--allow-net",
  ];
  for (const flag of flags) {
    const { code, stdout, stderr } = await runWith(box, without(flag), "up --yes --output json");
    assert.equal(code, 1, stderr);
    assert.ok(stderr.includes(`error: qop needs the permission ${flag}\n`), stderr);
    assert.equal(JSON.parse(stdout).error.code, "permission");
  }
  assert.deepEqual(await userTables(db), []);
});

eachDatabase("a server's own flags are enough, and a backup names --allow-run", async (db) => {
  using box = new Sandbox(db, { 1: table("a") });
  const up = await runWith(box, shippedFlags([db.kind]), "up --yes");
  assert.deepEqual([up.code, await userTables(db)], [0, ["a"]], up.stderr);
  const { code, stderr } = await runWith(box, without("--allow-run", [db.kind]), "backup");
  assert.equal(code, 1);
  assert.match(stderr, /needs the permission --allow-run\n/);
}, { ...SERVERS, programs: { postgres: ["pg_dump"], mysql: ["mariadb-dump"] } });

eachDatabase(
  "VACUUM and ATTACH name what is withheld or restricted, which other SQL does without",
  async (db) => {
    using box = new Sandbox(db, { 1: table("a") });
    for (
      const [sql, flags, named] of [
        ["VACUUM;", without("--allow-ffi"), "--allow-ffi"],
        ["VACUUM;", [...without("--allow-net"), "--allow-net=db.invalid"], "--allow-net"],
        ["ATTACH 'other.db' AS other;", shippedFlags(["postgres"]), "--allow-ffi --allow-import"],
      ] as const
    ) {
      box.add({ 2: sql });
      const { code, stderr } = await runWith(box, [...flags], "up --yes");
      assert.equal(code, 1);
      assert.ok(stderr.includes(`Add ${named}.`), stderr);
      assert.deepEqual(await appliedIds(db), ["1"]);
    }
  },
  { only: ["sqlite"] },
);

testWith(["python3"], "on a terminal, the source without any flag names them and asks nothing", async () => {
  using box = new Sandbox();
  const onTerminal = "import os, pty, sys; sys.exit(os.waitstatus_to_exitcode(pty.spawn(sys.argv[1:])))";
  const qop = [Deno.execPath(), "run", join(ROOT, "main.ts")];
  const { code, stdout } = await runIn(box, ["python3", "-c", onTerminal, ...qop, "list"]);
  assert.match(stdout, /^error: qop needs permissions, beginning with --allow-env and --allow-read/);
  assert.equal(code, 1);
});

eachDatabase("a host's name that may not be looked up names --allow-net", async (db) => {
  using box = new Sandbox({ kind: db.kind, url: db.url.replace("127.0.0.1", "localhost") }, {
    1: table("a"),
  });
  const { code, stderr } = await runWith(box, without("--allow-net"), "up --yes");
  assert.deepEqual([code, stderr.split("\n")[0]], [1, "error: qop needs the permission --allow-net"]);
}, SERVERS);

eachDatabase("a backup of a file names what is withheld, and does not blame the file", async (db) => {
  using box = new Sandbox(db, { 1: table("a") });
  await box.ok("up --yes");
  const { code, stderr } = await runWith(box, without("--allow-ffi"), "backup");
  assert.match(stderr, /^error: qop needs the permission --allow-ffi$/m);
  assert.deepEqual([code, /damaged/.test(stderr), (await box.ok("backup list -o json")).json()], [
    1,
    false,
    [],
  ]);
}, { only: ["sqlite"] });
