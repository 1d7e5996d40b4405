/** Which migration a row of the history is about, where its id or its text alone does not say. */
import type { Migration, Script } from "../migrations/migration.ts";
import { checksum } from "./checksum.ts";
import type { Applied, History } from "./history.ts";

/** Every tenant's history is compared with the same files. */
const checksums = new WeakMap<Script, string>();

/** The migrations as this database knows them. One that it has recorded and whose file is gone is missing. */
export function asRecorded(migrations: readonly Migration[], history: History): readonly Migration[] {
  const { applied } = history;
  const all = underRecordedIds(migrations, history);
  const last = all.findLastIndex(({ id }) => applied.has(id));
  return all.filter(({ id, absent, doubtful }, at) =>
    absent ? !applied.has(id) : !doubtful || at >= last || applied.has(id)
  );
}

/**
 * `5_users.sql` has the id `5` until `5_teams.sql` arrives, and `5_users` from then on. A database keeps it
 * under the id that it was applied with.
 */
function underRecordedIds(
  migrations: readonly Migration[],
  { applied, progress }: History,
): readonly Migration[] {
  if (!migrations.some((each) => each.aliases)) return migrations;
  const orphans = new Set([...applied.keys(), ...progress.keys()]);
  for (const { id } of migrations) orphans.delete(id);
  if (orphans.size === 0) return migrations;

  const unrecorded = migrations.filter(({ id }) => !applied.has(id) && !progress.has(id));
  const ids = new Map<Migration, string>();
  for (const id of orphans) {
    const row = applied.get(id);
    const candidates = unrecorded.filter((each) => !ids.has(each) && each.aliases?.().includes(id));
    const owner = row
      ? candidates.find((each) => each.metadata().name === row.name) ??
        candidates.find((each) => !each.absent && !each.squashed && isUnchanged(each, row))
      : candidates.length === 1 && candidates[0];
    if (owner) ids.set(owner, id);
  }
  return migrations.map((each) => ids.has(each) ? { ...each, id: ids.get(each) ?? each.id } : each);
}

/** The checksum of a migration's up. A baseline remembers it once the files are gone. */
export function checksumOf(migration: Migration): string {
  return migration.squashed?.checksum ??
    checksums.getOrInsertComputed(migration.up(), ({ text }) => checksum(text));
}

/** Whether the migration's up is the one that was applied. */
export function isUnchanged(migration: Migration, applied: Pick<Applied, "checksum">): boolean {
  if (migration.squashed) return true;
  const { formerly } = migration.up();
  return checksumOf(migration) === applied.checksum ||
    (formerly !== undefined && checksum(formerly) === applied.checksum);
}
