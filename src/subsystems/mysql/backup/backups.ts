/** Backups through `mariadb-dump` and `mariadb`, or `mysqldump` and `mysql`. */
import { QopError, withHint } from "../../../util/errors.ts";
import { type BackupJob, type Backups, LoadNotBegun } from "../../backups.ts";
import { outputOf } from "../../shared/programs.ts";
import { releaseOf } from "../../shared/server_version.ts";
import { resolveAddress } from "../connect/address.ts";
import { brokenViews } from "./broken_views.ts";
import { dropSql, objectsOf } from "./drop_all.ts";
import { hiddenObjects } from "./grants.ts";
import { loadingScript } from "./loading.ts";
import { lossyValues } from "./lossy_values.ts";
import { corrected, misprints } from "./misprints.ts";
import { notesLine, readNotes } from "./notes.ts";
import { ask, CLIENTS, connected, findProgram, type Program, runScript } from "./programs.ts";
import { prove } from "./proof.ts";

const LOCK_WAIT_TIMEOUT = "ERROR 1205 ";
const DUMPERS = ["mariadb-dump", "mysqldump"];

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

const ROUTINES = "(SELECT COUNT(*) FROM information_schema.routines WHERE routine_schema = DATABASE())";
/** The release of MySQL that added libraries, which its mysqldump asks any server for under `--routines`. */
const LIBRARIES = 902;

const FLOATS = `(
  SELECT COALESCE(MIN(CONCAT(table_name, '.', column_name)), '') FROM information_schema.columns
  WHERE table_schema = DATABASE() AND data_type = 'float' AND numeric_scale IS NULL
)`;

/** A backup is an SQL script. */
export const backups: Backups = {
  extension: "sql",
  atomic: false,
  exists: () => Promise.resolve(true),

  async check(job, step) {
    await (step === "dump" ? survey(job) : findProgram(job, CLIENTS));
  },

  async dump(job, file) {
    const { dumper, defaults, versioned, floats, routines } = await survey(job);
    const [incomplete, broken] = [(await hiddenObjects(job))?.reason, await brokenViews(job)];
    const misprinted = await misprints(job);
    const warnings = [
      ...floats ? [`${dumper.name} keeps only six digits of each FLOAT value, as in ${floats}`] : [],
      ...broken.warnings,
      ...misprinted.warnings,
      ...await lossyValues(job),
    ];
    for (const message of warnings) job.notify({ type: "warning", message });
    if (incomplete) job.notify({ type: "warning", message: `the backup may be incomplete: ${incomplete}` });
    const { database } = resolveAddress(job.target);
    const args = [
      // LOCK TABLES would keep a column's default from reaching its sequence.
      "--skip-add-locks",
      ...broken.names.map((name) => `--ignore-table=${database}.${name}`),
      ...["--single-transaction", "--events", "--triggers", "--hex-blob", "--no-tablespaces"],
      ...routines ? ["--routines"] : [],
      ...versioned ? ["--dump-history"] : [],
      ...dumper.mariadb ? [] : ["--set-gtid-purged=OFF"],
      ...dumper.mariadb || dumper.release < 800 ? [] : ["--column-statistics=0"],
    ];
    // The dump of a single database leaves its defaults out.
    await Deno.writeTextFile(
      file,
      `${notesLine({ warnings, incomplete })}ALTER DATABASE ${defaults};\n${broken.script}`,
    );
    const script = corrected(
      outputOf(job, connected(job, { program: dumper, args })),
      misprinted.corrections,
    );
    await Deno.writeFile(file, ReadableStream.from(script), { append: true }).catch(explainLibraries);
  },

  async assess(job, file) {
    const { warnings, incomplete } = await readNotes(file);
    for (const text of warnings) {
      job.notify({ type: "warning", message: `when the backup was taken: ${text}` });
    }
    return await hiddenObjects(job) ??
      (incomplete ? { reason: `it may be incomplete: ${incomplete}` } : undefined);
  },

  prove,

  async load(job, file) {
    // The file is read through once before anything is dropped.
    const script = await loadingScript(job, file);
    const objects = await objectsOf(job);
    // The tables go in one statement, which drops none unless it gets the locks of all.
    await ask(job, dropSql(objects.filter(({ kind }) => kind === "TABLE"))).catch((error) => {
      if (!(error instanceof QopError) || !error.details[0]?.startsWith(LOCK_WAIT_TIMEOUT)) throw error;
      throw new LoadNotBegun("backup", "another session holds a lock on a table", { details: error.details });
    });
    await runScript(job, script({ first: dropSql(objects.filter(({ kind }) => kind !== "TABLE")) }));
  },
};

/** Asks the server what a dump needs to know, and chooses the program for it. */
async function survey(
  job: BackupJob,
): Promise<{ dumper: Program; defaults: string; versioned: boolean; floats?: string; routines: boolean }> {
  const client = await findProgram(job, CLIENTS);
  const sql =
    `SELECT VERSION(), @@character_set_database, @@collation_database, ${UNPORTABLE}, ${VERSIONED}, ${ROUTINES}, ${FLOATS}; SHOW STATUS LIKE 'Ssl_cipher';`;
  const [
    [version = "", characterSet, collation, unportable, versioned, count, floats] = [],
    [, cipher] = [],
  ] = await ask(job, sql);
  // Unless they verify, MariaDB's programs go on in the clear when the server has no TLS.
  if (resolveAddress(job.target).tls.mode === "required" && !cipher) {
    throw new QopError("config", `ssl-mode is required, but ${client.name} got a connection without TLS`);
  }
  const mariadb = version.includes("MariaDB");
  const dumper = await findProgram(job, mariadb ? DUMPERS : DUMPERS.toReversed());
  if (dumper.mariadb !== mariadb && unportable !== "0") {
    const hint = `Nothing was changed. Install ${mariadb ? "MariaDB" : "MySQL"}'s own client programs.`;
    const problem = `${dumper.name} cannot be trusted with this server's generated columns or sequences`;
    throw new QopError("backup", problem, { hint });
  }
  const server = mariadb ? 0 : releaseOf(version);
  if (!dumper.mariadb && dumper.release < 800 && server !== dumper.release) {
    const hint = "Nothing was changed. Install client programs that are as new as the server.";
    throw new QopError("backup", `${dumper.name} is of MySQL 5.7, which is too old for this server`, {
      hint,
    });
  }
  const routines = count !== "0" || dumper.mariadb || dumper.release < LIBRARIES || server >= LIBRARIES;
  const defaults = `CHARACTER SET ${characterSet} COLLATE ${collation}`;
  return { dumper, defaults, versioned: versioned !== "0", floats, routines };
}

function explainLibraries(error: unknown): never {
  if (!(error instanceof QopError) || !/Unknown table 'LIBRARIES'/.test(error.details.join())) throw error;
  throw withHint(
    error,
    "This mysqldump is too new for the server's routines. Put that of MySQL 8.4 first on the PATH.",
  );
}
