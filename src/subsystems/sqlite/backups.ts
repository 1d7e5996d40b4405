/** Both directions use SQLite's online backup, which respects the locks and the write-ahead log of others. */
import { dirname } from "node:path";
import { backup, DatabaseSync } from "node:sqlite";
import { pathToFileURL } from "node:url";
import { messageOf, QopError } from "../../errors.ts";
import { onFile, stat } from "../../files.ts";
import { pause } from "../../pause.ts";
import type { BackupJob, Backups } from "../backups.ts";
import { accessMode, MEMORY, resolvePath } from "./path.ts";

const PATIENCE_MS = 30_000;
/** A copy in several steps starts again whenever someone writes, and may never end. */
const ALL_PAGES = 2 ** 31 - 1;

/** A backup is a SQLite database itself. */
export const backups: Backups = {
  extension: "sqlite",
  atomic: true,
  exists: (job) => Promise.resolve(stat(pathOf(job)) !== undefined),

  check(job, step) {
    if (step === "dump" || accessMode(job.target) !== "ro") return Promise.resolve();
    return Promise.reject(new QopError("config", "cannot restore through a connection with mode=ro"));
  },

  async dump(job, file) {
    const path = pathOf(job);
    await copy(job, { from: path, to: file }).catch((error) => {
      throw error instanceof Deno.errors.NotCapable
        ? error
        : new QopError("backup", `cannot back up ${path}: ${messageOf(error)}`, {
          hint:
            "Nothing was changed. To restore over a damaged database, first move it and its -wal file away.",
        });
    });
  },

  async load(job, file) {
    const path = pathOf(job);
    onFile("create", dirname(path), () => Deno.mkdirSync(dirname(path), { recursive: true }));
    // As immutable, the backup gets no journal beside it and may be on read-only storage.
    await copy(job, { from: `${pathToFileURL(file).href}?immutable=1`, to: path });
  },
};

function pathOf({ target }: BackupJob): string {
  const path = resolvePath(target);
  if (path === MEMORY) throw new QopError("unsupported", "a database in memory has no backups");
  return path;
}

async function copy({ signal }: BackupJob, { from, to }: { from: string; to: string }): Promise<void> {
  using source = new DatabaseSync(from);
  for (const deadline = Date.now() + PATIENCE_MS;; await pause(20, signal)) {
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
