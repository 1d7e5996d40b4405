/** Both directions use SQLite's online backup, which respects the locks and the write-ahead log of others. */
import { access, constants } from "node:fs/promises";
import { dirname, join } from "node:path";
import { backup, DatabaseSync } from "node:sqlite";
import { pathToFileURL } from "node:url";
import { messageOf, QopError } from "../../../util/errors.ts";
import { onFile, stat, temporaryFolder } from "../../../util/files.ts";
import { pause } from "../../../util/pause.ts";
import type { BackupJob, Backups, Doubt } from "../../backups.ts";
import { accessMode, MEMORY, resolvePath } from "../connect/path.ts";
import { withheldFlags } from "../connect/permissions.ts";
import { isPlainCopy } from "./plain_copy.ts";

/** SQLITE_CORRUPT and SQLITE_NOTADB. */
const CORRUPT = [11, 26];
const LOCK_WAIT_MS = 30_000;
/** A copy in several steps starts again whenever someone writes, and may never end. */
const ALL_PAGES = 2 ** 31 - 1;

/** A backup is a SQLite database itself. */
export const backups: Backups = {
  extension: "sqlite",
  plainCopies: { extension: "db", accepts: (job, file) => isPlainCopy(file, { of: pathOf(job) }) },
  atomic: true,
  exists: (job) => Promise.resolve(stat(pathOf(job)) !== undefined),

  check(job, step) {
    if (step === "dump" || accessMode(job.target) !== "ro") return Promise.resolve();
    return Promise.reject(new QopError("config", "cannot restore through a connection with mode=ro"));
  },

  async dump(job, file) {
    const path = pathOf(job);
    try {
      await copy(job, { from: path, to: file });
      const doubt = checkIntegrity(file);
      if (doubt) job.notify({ type: "warning", message: doubt.reason });
    } catch (error) {
      if (
        error instanceof Deno.errors.NotCapable || (error instanceof QopError && error.code === "permission")
      ) throw error;
      throw new QopError("backup", `cannot back up ${path}: ${messageOf(error)}`, {
        details: error instanceof QopError ? error.details : [],
        hint: "Nothing was changed. To keep a damaged database, copy it and its -wal file as they are.",
      });
    }
  },

  async prove(job, file) {
    const doubt = checkIntegrity(file);
    const path = pathOf(job);
    // Fails for a file that this user cannot write.
    if (stat(path)) await access(path, constants.W_OK);
    return doubt;
  },

  async load(job, file) {
    const path = pathOf(job);
    onFile("create", dirname(path), () => Deno.mkdirSync(dirname(path), { recursive: true }));
    moveAsideIfUnreadable(job, path);
    const pageSize = fixedPageSize(path);
    if (!pageSize || pageSize === pageSizeOf(immutable(file))) {
      return await copy(job, { from: immutable(file), to: path });
    }
    using folder = temporaryFolder("qop-");
    await copy(job, { from: await resized(file, { folder: folder.path, pageSize }), to: path });
  },
};

/** A copy with another page size. SQLite resizes no immutable file, and only `VACUUM INTO` keeps every rowid. */
async function resized(
  file: string,
  { folder, pageSize }: { folder: string; pageSize: number },
): Promise<string> {
  const [original, result] = [join(folder, "original"), join(folder, "resized")];
  await Deno.copyFile(file, original);
  using db = new DatabaseSync(original);
  db.exec(`PRAGMA page_size = ${pageSize}`);
  db.prepare("VACUUM INTO ?").run(result);
  return result;
}

function pageSizeOf(location: string): number {
  using db = new DatabaseSync(location);
  return Number(db.prepare("PRAGMA page_size").get()?.page_size);
}

/** SQLite cannot copy into a file that it cannot open. That file may still be worth salvaging, so it is kept. */
function moveAsideIfUnreadable({ notify }: BackupJob, path: string): void {
  try {
    using db = new DatabaseSync(path);
    db.prepare("SELECT count(*) FROM sqlite_schema").get();
  } catch (error) {
    if (!isCorruption(error)) return;
    const [real, suffix] = [Deno.realPathSync(path), `.damaged-${crypto.randomUUID().slice(0, 8)}`];
    const { mode } = Deno.statSync(real);
    for (const part of ["-wal", "-shm", "-journal", ""].filter((part) => stat(real + part))) {
      Deno.renameSync(real + part, real + suffix + part);
    }
    Deno.writeFileSync(real, new Uint8Array(), { mode: mode ?? undefined });
    notify({ type: "warning", message: `SQLite cannot open ${path}, so it was moved to ${real}${suffix}` });
  }
}

/** Only the error of a prepared statement has a code. */
function isCorruption(error: unknown): boolean {
  return CORRUPT.includes((error as { errcode: number }).errcode & 0xff);
}

/** Opened so, a backup gets no journal beside it and may be on read-only storage. */
function immutable(file: string): string {
  const flags = withheldFlags();
  if (flags) {
    throw new QopError("permission", `qop needs the permission ${flags}`, {
      hint: "Nothing was changed. Deno lets SQLite open a backup only under every permission, unrestricted.",
    });
  }
  return `${pathToFileURL(file).href}?immutable=1`;
}

/** The page size of a database in WAL mode, which cannot change it. */
function fixedPageSize(path: string): number | undefined {
  try {
    using db = new DatabaseSync(path);
    const isWal = db.prepare("PRAGMA journal_mode").get()?.journal_mode === "wal";
    return isWal ? pageSizeOf(path) : undefined;
  } catch {
    return undefined; // The copy waits for a lock, and reports any other trouble.
  }
}

/** Throws when the file is corrupt. Rows that break a constraint are the application's, and copy faithfully. */
function checkIntegrity(file: string): Doubt | undefined {
  using db = new DatabaseSync(immutable(file));
  let reason = "";
  // The full check needs the collations and functions that indexes use, which an application may have added.
  for (const check of ["integrity_check", "quick_check"]) {
    let findings: string[];
    try {
      db.prepare("PRAGMA ignore_check_constraints = ON").run();
      findings = db.prepare(`PRAGMA ${check}`).all().flatMap((row) => String(row[check]).split("\n"));
    } catch (error) {
      reason = messageOf(error);
      if (!isCorruption(error)) continue;
      findings = [reason];
    }
    const damage = findings.filter((line) => !/^(ok$|\*\*\* |\S+ value in |non-\S+ value in )/.test(line));
    if (damage.length === 0) return undefined;
    throw new QopError("backup", "the database is corrupt", { details: damage.slice(0, 5) });
  }
  return { reason: `SQLite cannot check the file for corruption: ${reason}` };
}

function pathOf({ target }: BackupJob): string {
  const path = resolvePath(target);
  if (path === MEMORY) throw new QopError("unsupported", "a database in memory has no backups");
  return path;
}

async function copy({ signal }: BackupJob, { from, to }: { from: string; to: string }): Promise<void> {
  using source = new DatabaseSync(from);
  for (const deadline = Date.now() + LOCK_WAIT_MS;; await pause(20, signal)) {
    try {
      signal.throwIfAborted();
      // Deno's backup waits for locks without end and cannot be interrupted, so they are waited for here.
      if (!source.isTransaction) source.exec("BEGIN");
      source.exec("PRAGMA schema_version");
      requireUnlocked(to);
      await backup(source, to, { rate: ALL_PAGES });
      return;
    } catch (error) {
      if (!/\b(locked|busy)\b/i.test(messageOf(error)) || Date.now() > deadline) throw error;
    }
  }
}

function requireUnlocked(path: string): void {
  using destination = new DatabaseSync(path);
  destination.exec("BEGIN EXCLUSIVE; ROLLBACK");
}
