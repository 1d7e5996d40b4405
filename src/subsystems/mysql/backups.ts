/** Backups through `mariadb-dump` and `mariadb`, or `mysqldump` and `mysql`. */
import { Buffer } from "node:buffer";
import { QopError } from "../../errors.ts";
import type { BackupJob, Backups } from "../backups.ts";
import { outputOf, runProgram } from "../programs.ts";
import { resolveAddress } from "./address.ts";
import { connected, findProgram, type Program } from "./backup_programs.ts";

const CLIENTS = ["mariadb", "mysql"];
const DUMPERS = ["mariadb-dump", "mysqldump"];

const OBJECTS = `
  SELECT IF(table_type = 'VIEW', 'VIEW', 'TABLE'), HEX(table_name) FROM information_schema.tables WHERE table_schema = DATABASE();
  SELECT routine_type, HEX(routine_name) FROM information_schema.routines WHERE routine_schema = DATABASE();
  SELECT 'EVENT', HEX(event_name) FROM information_schema.events WHERE event_schema = DATABASE();`;

/** What one family's dump program gets wrong on the other's server. */
const UNPORTABLE = `(
  SELECT COUNT(*) FROM information_schema.columns WHERE table_schema = DATABASE() AND extra LIKE '% GENERATED%'
) + (
  SELECT COUNT(*) FROM information_schema.tables WHERE table_schema = DATABASE() AND table_type NOT IN ('BASE TABLE', 'VIEW')
)`;

/** Their past rows are dumped only on request. A dump program that is too old for that fails, as it should. */
const VERSIONED = `(
  SELECT COUNT(*) FROM information_schema.tables WHERE table_schema = DATABASE() AND table_type = 'SYSTEM VERSIONED'
)`;

const FLOATS = `(
  SELECT COALESCE(MIN(CONCAT(table_name, '.', column_name)), '') FROM information_schema.columns
  WHERE table_schema = DATABASE() AND data_type = 'float' AND numeric_scale IS NULL
)`;

const OTHER_DEFINERS = `
  SELECT 'definer', definer FROM (
    SELECT definer FROM information_schema.views WHERE table_schema = DATABASE()
    UNION SELECT definer FROM information_schema.triggers WHERE trigger_schema = DATABASE()
    UNION SELECT definer FROM information_schema.routines WHERE routine_schema = DATABASE()
    UNION SELECT definer FROM information_schema.events WHERE event_schema = DATABASE()
  ) AS definers WHERE BINARY definer <> BINARY CURRENT_USER();`;

const MAY_SET_DEFINER =
  /^GRANT .*\b(ALL PRIVILEGES|SUPER|SET USER|SET_USER_ID|SET_ANY_DEFINER)\b.* ON \*\.\* /;

/** A backup is an SQL script. */
export const backups: Backups = {
  extension: "sql",
  atomic: false,
  exists: () => Promise.resolve(true),

  async check(job, step) {
    await (step === "dump" ? survey(job) : requireDefinerRights(job));
  },

  async dump(job, file) {
    const { dumper, defaults, versioned, floats } = await survey(job);
    if (floats) {
      job.notify({
        type: "warning",
        message: `${dumper.name} keeps only six digits of each FLOAT value, as in ${floats}`,
      });
    }
    const args = [
      ...["--single-transaction", "--routines", "--events", "--triggers", "--hex-blob", "--no-tablespaces"],
      ...versioned ? ["--dump-history"] : [],
      ...dumper.mariadb ? [] : ["--set-gtid-purged=OFF", "--column-statistics=0"],
    ];
    // The dump of a single database leaves its defaults out.
    await Deno.writeTextFile(file, `ALTER DATABASE ${defaults};\n`);
    const script = outputOf(job, connected(job, { program: dumper, args }));
    await Deno.writeFile(file, ReadableStream.from(script), { append: true });
  },

  async load(job, file) {
    const client = await findProgram(job, CLIENTS);
    const emptying = emptyingSql(await ask(job, { client, sql: OBJECTS }));
    // Opened before anything is dropped.
    using backup = await Deno.open(file);
    async function* input(): AsyncGenerator<string | Uint8Array> {
      yield emptying;
      yield* backup.readable;
    }
    const args = ["--binary-mode", "--comments", "--skip-reconnect", "--local-infile=0"];
    await runProgram(job, { ...connected(job, { program: client, args }), input: input() });
  },
};

/** Asks the server what a dump needs to know, and chooses the program for it. */
async function survey(
  job: BackupJob,
): Promise<{ dumper: Program; defaults: string; versioned: boolean; floats?: string }> {
  const client = await findProgram(job, CLIENTS);
  const sql =
    `SELECT VERSION(), @@character_set_database, @@collation_database, ${UNPORTABLE}, ${VERSIONED}, ${FLOATS}; SHOW STATUS LIKE 'Ssl_cipher';`;
  const [[version = "", characterSet, collation, unportable, versioned, floats] = [], [, cipher] = []] =
    await ask(job, {
      client,
      sql,
    });
  // Unless they verify, MariaDB's programs go on in the clear when the server has no TLS.
  if (resolveAddress(job.target).tls.mode === "required" && !cipher) {
    throw new QopError("config", `ssl-mode is required, but ${client.name} got a connection without TLS`);
  }
  const mariadb = version.includes("MariaDB");
  const dumper = await findProgram(job, mariadb ? DUMPERS : DUMPERS.toReversed());
  if (dumper.mariadb !== mariadb && unportable !== "0") {
    throw new QopError(
      "backup",
      `${dumper.name} cannot be trusted with this server's generated columns or sequences`,
      {
        hint: `Nothing was changed. Install ${mariadb ? "MariaDB" : "MySQL"}'s own client programs.`,
      },
    );
  }
  return {
    dumper,
    defaults: `CHARACTER SET ${characterSet} COLLATE ${collation}`,
    versioned: versioned !== "0",
    floats: floats || undefined,
  };
}

/** A user may drop objects that it cannot create again, and a failed restore could then not be undone. */
async function requireDefinerRights(job: BackupJob): Promise<void> {
  const rows = await ask(job, {
    client: await findProgram(job, CLIENTS),
    sql: `${OTHER_DEFINERS} SHOW GRANTS;`,
  });
  const definers = rows.filter(([kind]) => kind === "definer").map(([, name]) => name);
  if (definers.length === 0 || rows.some(([grant = ""]) => MAY_SET_DEFINER.test(grant))) return;
  throw new QopError("backup", `this user cannot restore objects that ${definers.join(", ")} defined`, {
    hint: "Nothing was changed. Restore as their definer, or as a user who may set a definer.",
  });
}

async function ask(job: BackupJob, { client, sql }: { client: Program; sql: string }): Promise<string[][]> {
  const args = [
    "--batch",
    "--skip-column-names",
    `--connect-timeout=${resolveAddress(job.target).connectTimeout}`,
  ];
  const text = await runProgram(job, { ...connected(job, { program: client, args }), input: [sql] });
  return text.split(/\r?\n/).filter(Boolean).map((line) => line.split("\t"));
}

/** The tables go first and in one statement, so that nothing is dropped unless all their locks can be had. */
function emptyingSql(objects: readonly string[][]): string {
  const named = objects.map(([kind, hex = ""]) => ({
    kind,
    name: `\`${Buffer.from(hex, "hex").toString().replaceAll("`", "``")}\``,
  }));
  const tables = named.filter(({ kind }) => kind === "TABLE").map(({ name }) => name);
  const others = named.filter(({ kind }) => kind !== "TABLE");
  return [
    "SET foreign_key_checks = 0, lock_wait_timeout = 30, autocommit = 1",
    ...tables.length > 0 ? [`DROP TABLE IF EXISTS ${tables.join()}`] : [],
    // MariaDB understands DROP PACKAGE only in this mode. The dump sets its own.
    ...others.some(({ kind }) => kind?.startsWith("PACKAGE")) ? ["SET sql_mode = ORACLE"] : [],
    ...others.map(({ kind, name }) => `DROP ${kind} IF EXISTS ${name}`),
  ].map((statement) => `${statement};\n`).join("");
}
