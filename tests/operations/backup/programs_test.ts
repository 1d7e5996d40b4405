import assert from "node:assert/strict";
import { join } from "node:path";
import { createBackup, listBackups, restoreBackup } from "../../../src/operations/backup/mod.ts";
import { mysqlIs } from "../../support/mysql_flavour.ts";
import { exists, findProgram } from "../../support/programs.ts";
import { until } from "../../support/project.ts";
import { eachContext, ids, PROGRAMS } from "./context.ts";

const servers = { only: Deno.build.os === "windows" ? [] : ["postgres", "mysql"] };

/** A context whose `PATH` holds only these shell scripts, each of which goes on to the real program. */
function withScripts(context, scripts) {
  const PATH = Deno.makeTempDirSync({ dir: context.root });
  for (const [name, script] of Object.entries(scripts)) {
    const text = `#!/bin/sh\nPATH='${Deno.env.get("PATH")}'\n${script}\nexec '${findProgram(name)}' "$@"\n`;
    Deno.writeTextFileSync(join(PATH, name), text, { mode: 0o755 });
  }
  return { ...context, target: { ...context.target, env: (name) => ({ PATH })[name] } };
}

const all = (db, script) => Object.fromEntries(PROGRAMS[db.kind].map((name) => [name, script]));

eachContext("a program that is missing or too old is named, with the cure", async (db, context) => {
  const old = db.kind === "postgres"
    ? "pg_dump (PostgreSQL) 9.6.1"
    : "mysql  Ver 15.1 Distrib 10.1.48-MariaDB";
  await assert.rejects(createBackup(withScripts(context, {})), {
    code: "backup",
    message: /on the PATH/,
    hint: /install/,
  });
  await assert.rejects(createBackup(withScripts(context, all(db, `echo '${old}'; exit`))), /too old/);
  assert.deepEqual(listBackups(context), []);
}, servers);

eachContext("no password is on a command line", async (db, context) => {
  const password = decodeURIComponent(new URL(db.url).password) || "hunter2";
  if (db.kind === "mysql") {
    await db.exec(
      `CREATE USER ${db.name} IDENTIFIED BY '${password}'; GRANT ALL ON ${db.name}.* TO ${db.name}`,
    );
  }
  const log = join(context.root, "arguments");
  const watched = withScripts(context, all(db, `echo "$@" >> '${log}'`));
  Object.assign(watched.target, { password }, db.kind === "mysql" && { user: db.name });
  await createBackup(watched);
  await restoreBackup(watched);
  if (db.kind === "mysql") await db.exec(`DROP USER ${db.name}`);
  assert(Deno.readTextFileSync(log).includes(db.name));
  assert.doesNotMatch(Deno.readTextFileSync(log), /hunter2|password=/);
}, servers);

eachContext("a dump that fails or is stopped half way leaves no file", async (db, context) => {
  const dumping = (script) =>
    withScripts(context, all(db, `case "$*" in *--format=*|*--routines*) ${script};; esac`));
  await assert.rejects(createBackup(dumping("echo half; echo broken >&2; exit 1")), {
    code: "backup",
    details: ["broken"],
  });
  const [stop, started] = [new AbortController(), join(context.root, "started")];
  const stopped = assert.rejects(
    createBackup({ ...dumping(`touch '${started}'; exec sleep 600`), signal: stop.signal }),
    { name: "AbortError" },
  );
  await until(() => exists(started));
  stop.abort();
  await stopped;
  assert.deepEqual(Array.from(Deno.readDirSync(context.directory), ({ name }) => name), [".gitignore"]);
}, servers);

eachContext(
  "a script from a newer pg_restore runs on a server without transaction_timeout",
  async (db, context) => {
    await createBackup(context);
    await db.exec("UPDATE notes SET id = 2");
    const newer =
      `pg_restore "$@" | awk '/^SET client_encoding/ { print "SET transaction_timeout = 0;" } !/^SET transaction_timeout/'; exit`;
    await restoreBackup(withScripts(context, { ...all(db, ""), pg_restore: newer }));
    assert.deepEqual(await ids(db), [1]);
  },
  { only: servers.only.slice(0, 1) },
);

eachContext("a script that is cut short commits nothing", async (db, context) => {
  await createBackup(context);
  await db.exec("UPDATE notes SET id = 2");
  const cut = `case "$*" in *--file=-*) pg_restore "$@" | sed '/^COMMIT/d'; exit 1;; esac`;
  await assert.rejects(
    restoreBackup(withScripts(context, { ...all(db, ""), pg_restore: cut })),
    /pg_restore failed/,
  );
  assert.deepEqual(await ids(db), [2]);
}, { only: servers.only.slice(0, 1) });

eachContext(
  "each release of mysqldump gets the options that it can take, and no login file",
  async (db, context) => {
    const log = join(context.root, "arguments");
    const dumpWith = async (version, rest = "exit") => {
      const script = `case $1 in --version) echo 'mysqldump  Ver ${version} for Linux'; exit ;; esac
      echo "$MYSQL_TEST_LOGIN_FILE $*" > '${log}'; ${rest}`;
      await createBackup(withScripts(context, { mariadb: "", mysqldump: script }));
      return Deno.readTextFileSync(log);
    };
    assert.match(await dumpWith("8.4.0"), /^\/dev\/null\/none .*--routines.*--column-statistics=0/);
    if (mysqlIs("5.7")) assert.doesNotMatch(await dumpWith("10.13 Distrib 5.7.44,"), /column-statistics/);
    else await assert.rejects(dumpWith("10.13 Distrib 5.7.44,"), /too old for this server/);
    assert.doesNotMatch(await dumpWith("9.2.0"), /--routines/);
    await db.exec("CREATE PROCEDURE p() DO 1");
    assert.match(await dumpWith("9.2.0"), /--routines/);
    await assert.rejects(dumpWith("9.2.0", `echo "Unknown table 'LIBRARIES'" >&2; exit 2`), {
      hint: /too new/,
    });
  },
  { only: servers.only.filter((kind) => kind === "mysql") },
);
