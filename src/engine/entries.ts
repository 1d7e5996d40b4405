/** The files and the history, side by side. */
import type { Applied, History, Progress } from "../history/history.ts";
import { asRecorded, isUnchanged } from "../history/recorded.ts";
import type { Migration } from "../migrations/migration.ts";
import type { MigrationSet } from "../migrations/migration_set.ts";
import type { Workspace } from "./workspace.ts";

/** All that is known about one id. */
export interface Entry {
  readonly id: string;
  readonly repeatable: boolean;
  /** Undefined when there is no file. */
  readonly migration: Migration | undefined;
  readonly applied: Applied | undefined;
  readonly progress: Progress | undefined;
}

/**
 * `edited`: applied, but the file has changed since. `missing`: applied, and there is no file.
 * `partial`: it stopped half way outside a transaction. A changed repeatable script is `pending`.
 */
export type State = "applied" | "pending" | "edited" | "missing" | "partial";

/** Every id that is on disk or in the history: versioned ones in order, then the repeatable scripts. */
export function entriesOf(migrationSet: MigrationSet, history: History): Entry[] {
  const { applied, repeated, progress } = history;
  const migrations = asRecorded(migrationSet.migrations, history);
  const [versioned, repeatables] = [new Map<string, Migration>(), new Map<string, Migration>()];
  // A baseline has an entry of its own only where no version shares its id, and it has run or would.
  migrations.filter(({ kind, covers }) => kind === "baseline" && !covers).forEach((each, index, all) => {
    const wouldRun = applied.size === 0 && index === all.length - 1 && !each.squashed;
    if (applied.has(each.id) || wouldRun) versioned.set(each.id, each);
  });
  for (const each of migrations) {
    if (each.kind !== "baseline") (each.kind === "repeatable" ? repeatables : versioned).set(each.id, each);
  }

  const repeatableIds = new Set([...repeatables.keys(), ...repeated.keys()]);
  const withoutFiles = new Set([
    ...applied.keys().filter((id) => !versioned.has(id)),
    ...progress.keys().filter((id) => !versioned.has(id) && !repeatableIds.has(id)),
  ]);
  const entry = (id: string, repeatable: boolean) => ({
    id,
    repeatable,
    migration: (repeatable ? repeatables : versioned).get(id),
    applied: (repeatable ? repeated : applied).get(id),
    progress: progress.get(id),
  });
  return [
    ...[...versioned.keys(), ...withoutFiles].sort(migrationSet.layout.compare).map((id) => entry(id, false)),
    ...[...repeatableIds].map((id) => entry(id, true)),
  ];
}

/** Reads the `up` of an applied migration, to compare it. */
export function stateOf({ migration, applied, progress, repeatable }: Entry): State {
  if (progress) return "partial";
  if (!applied) return "pending";
  if (!migration) return "missing";
  if (migration.kind === "code" || isUnchanged(migration, applied)) return "applied";
  return repeatable ? "pending" : "edited";
}

/** Whether its row or its files lock it. */
export function isLocked({ migration, applied }: Entry): boolean {
  return (applied?.locked ?? false) || (migration?.metadata().locked ?? false);
}

/** Its name, from the files or else from the history. */
export function nameOf({ migration, applied }: Entry): string | null {
  return migration?.metadata().name ?? applied?.name ?? null;
}

/** Its comment, from the files or else from the history. */
export function commentOf({ migration, applied }: Entry): string | null {
  return migration?.metadata().comment ?? applied?.comment ?? null;
}

/** The files, beside the history of an empty database. */
export function freshEntries(workspace: Workspace): Entry[] {
  return entriesOf(workspace.migrationSet(), {
    applied: new Map(),
    repeated: new Map(),
    progress: new Map(),
  });
}
