/** The planner: from entries and a request to the steps that meet it, or a refusal. It has no effects. */
import type { Migration, Script } from "../migrations/migration.ts";
import { QopError } from "../util/errors.ts";
import type { Direction } from "../util/events.ts";
import { count, some } from "../util/wording.ts";
import { gapIn, startOf } from "./baselines.ts";
import { type Entry, isLocked, stateOf } from "./entries.ts";
import { findEntry } from "./naming.ts";

/** One migration to apply. */
export interface UpStep {
  readonly direction: "up";
  readonly entry: Entry;
  /** The entry's migration, or a baseline that shares its id. */
  readonly migration: Migration;
  /** The id that will be applied before it. */
  readonly pre: string | null;
  /** For a baseline: the migrations it stands for, which count as applied with it. */
  readonly covers: readonly Migration[];
}

/** One migration to revert. */
export interface DownStep {
  readonly direction: "down";
  readonly entry: Entry;
  /** What to run in place of the file's down. */
  readonly script?: Script;
}

/** What to do, in order. */
export interface Plan {
  readonly steps: readonly (UpStep | DownStep)[];
  /** The ids among the steps that are below the newest applied one. */
  readonly outOfOrder: readonly string[];
  /** A migration written in code, which the steps stop short of. */
  readonly stopsBefore?: Migration;
  /** How many repeatable scripts may follow the other steps. None may while a version is left pending. */
  readonly repeats?: number;
}

/** Which pending migrations to apply. All, unless one of the limits is given. */
export interface UpRequest {
  readonly count?: number;
  readonly to?: string;
  /** The folder's baselines, in order. */
  readonly baselines?: readonly Migration[];
}

/** Which applied migrations to revert: `count` of them (1), those after `to`, `all`, or `only` one. */
export interface DownRequest {
  readonly count?: number;
  readonly to?: string;
  readonly all?: boolean;
  readonly only?: string;
  readonly unlock?: boolean;
}

/** Pending migrations, oldest first; and, if that leaves none, the repeatable scripts that changed. */
export function planUp(entries: readonly Entry[], request: UpRequest = {}): Plan {
  const versioned = entries.filter((entry) => !entry.repeatable);
  const end = request.to === undefined
    ? versioned.length
    : versioned.indexOf(findVersioned(entries, request.to)) + 1;
  const wanted = pendingVersions(versioned, { end, baselines: request.baselines });
  // What began must end before anything else runs on top of it.
  const ordered = [
    ...wanted.filter((each) => each.entry.progress),
    ...wanted.filter((each) => !each.entry.progress),
  ];
  const limited = ordered.slice(0, request.count);
  if (limited.some((each) => each.migration.squashed)) refuseGap(ordered);
  const code = limited.findIndex((each) => each.migration.kind === "code");
  const chosen = code === -1 ? limited : limited.slice(0, code);
  refusePartial(entries, { direction: "up", first: chosen[0]?.entry });

  const complete = chosen.length === wanted.length && versioned.slice(end).every((entry) => entry.applied);
  const repeatables = complete ? pendingRepeatables(entries) : [];
  const room = request.count === undefined ? undefined : request.count - chosen.length;
  const newest = versioned.findLastIndex((entry) => entry.applied ?? entry.progress);
  const late = new Set(
    versioned.slice(0, Math.max(newest, 0)).filter((entry) => !entry.applied && !entry.progress),
  );
  return {
    steps: upSteps([...chosen, ...repeatables.slice(0, room)], entries),
    outOfOrder: chosen.filter((each) => late.has(each.entry)).map((each) => each.entry.id),
    stopsBefore: limited[code]?.migration,
    repeats: complete ? room ?? Infinity : 0,
  };
}

/** All that is pending, in the order it would run, whatever stands in its way. */
export function pendingMigrations(entries: readonly Entry[], baselines: readonly Migration[]): Migration[] {
  const versions = pendingVersions(entries.filter((entry) => !entry.repeatable), { baselines });
  return [...versions, ...pendingRepeatables(entries)].map((each) => each.migration);
}

/** One pending migration, by its id. Naming it is the consent to apply it out of order. */
export function planApply(entries: readonly Entry[], id: string, baselines: readonly Migration[] = []): Plan {
  const entry = findEntry(entries, id);
  const { migration } = entry;
  if (entry.applied && !(entry.repeatable && migration && stateOf(entry) !== "applied")) {
    throw new QopError("wrong-state", `migration ${entry.id} is already applied`, { migration: entry.id });
  }
  refusePartial(entries, { direction: "up", first: migration && entry });
  const earlier = entries.slice(0, entries.indexOf(entry) + 1).filter((each) => !each.applied);
  // What stopped half way under this id, or has no files of its own, is the baseline.
  if ((entry.progress || migration?.squashed) && !entries.some((each) => each.applied && !each.repeatable)) {
    if (startOf(earlier, baselines)?.entry === entry) {
      return planUp(entries, { to: entry.id, count: 1, baselines });
    }
  }
  refuseGap(candidatesOf(earlier));
  if (!migration || migration.kind === "code") return { steps: [], outOfOrder: [], stopsBefore: migration };
  return { steps: upSteps([{ entry, migration, covers: [] }], entries), outOfOrder: [] };
}

/** Applied migrations, newest first. Refuses the whole plan if it reaches a locked one. */
export function planDown(entries: readonly Entry[], request: DownRequest = {}): Plan {
  const applied = entries.filter((entry) => entry.applied && !entry.repeatable).reverse();
  if (entries.length > 0 && entries.every((entry) => entry.repeatable)) {
    throw new QopError("unsupported", "there are only repeatable scripts here, and those have no down", {
      hint: "Nothing was reverted. Change a script, and `qop up` runs it again.",
    });
  }
  const chosen = request.only !== undefined
    ? [findApplied(entries, request.only)]
    : request.to !== undefined
    ? applied.slice(0, applied.indexOf(findApplied(entries, request.to)))
    : applied.slice(0, request.all ? undefined : request.count ?? 1);
  refusePartial(entries, { direction: "down", first: chosen[0] });

  const locked = request.unlock ? [] : chosen.filter(isLocked).map((entry) => entry.id);
  if (locked.length > 0) {
    const subject = locked.length === 1 ? `migration ${locked[0]} is` : `migrations ${some(locked)} are`;
    throw new QopError("locked", `${subject} locked`, {
      migration: locked[0],
      hint: "Nothing was reverted. Pass --unlock to revert all the same.",
    });
  }
  return { steps: chosen.map((entry) => ({ direction: "down", entry })), outOfOrder: [] };
}

/** The newest `count` applied migrations (1), down and up again. */
export function planRedo(
  entries: readonly Entry[],
  { count, unlock }: Pick<DownRequest, "count" | "unlock">,
): Plan {
  const down = planDown(entries, { count, unlock });
  if (down.steps.length === 0) return down;
  const reverted = down.steps.map((step) => step.entry).reverse();
  const gone = reverted.find(({ migration }) => !migration || migration.squashed);
  if (gone) {
    throw new QopError("not-found", `migration ${gone.id} has no file to apply again`, {
      migration: gone.id,
      hint: gone.migration?.squashed
        ? `Nothing was reverted. It was squashed into ${gone.migration.squashed.into}.`
        : "Nothing was reverted. `qop history sync` writes its files from the database.",
    });
  }
  const again = upSteps(candidatesOf(reverted), entries);
  const complete = entries.every((each) => each.repeatable || each.applied);
  return { steps: [...down.steps, ...again], outOfOrder: [], repeats: complete ? Infinity : 0 };
}

/** The plan with these repeatable scripts too, as far as it has room for them. */
export function withRepeatables(plan: Plan, entries: readonly Entry[], ids: ReadonlySet<string>): Plan {
  if (!plan.repeats || ids.size === 0) return plan;
  const planned = new Set(plan.steps.filter((step) => step.direction === "up").map((step) => step.entry));
  const scripts = entries.filter((entry) => entry.repeatable && (planned.has(entry) || ids.has(entry.id)));
  const repeats = upSteps(candidatesOf(scripts).slice(0, plan.repeats), entries);
  const others = plan.steps.filter((step) => step.direction === "down" || !step.entry.repeatable);
  return { ...plan, steps: [...others, ...repeats] };
}

/** Like {@link findEntry}, for a request that makes no sense for a repeatable script. */
export function findVersioned(entries: readonly Entry[], id: string): Entry {
  const entry = findEntry(entries, id);
  if (!entry.repeatable) return entry;
  throw new QopError(
    "unsupported",
    `${entry.id} is a repeatable script, which has no down and no place in the order`,
    {
      hint: "It runs again whenever it changes, or after `qop mark pending`.",
    },
  );
}

function findApplied(entries: readonly Entry[], id: string): Entry {
  const entry = findVersioned(entries, id);
  if (entry.applied || entry.progress) return entry;
  throw new QopError("wrong-state", `migration ${entry.id} is not applied`, { migration: entry.id });
}

type Candidate = Pick<UpStep, "entry" | "migration" | "covers">;

function candidatesOf(entries: readonly Entry[]): Candidate[] {
  return entries.flatMap((entry) =>
    entry.migration ? [{ entry, migration: entry.migration, covers: [] }] : []
  );
}

function pendingRepeatables(entries: readonly Entry[]): Candidate[] {
  return candidatesOf(entries.filter((entry) => entry.repeatable && stateOf(entry) !== "applied"));
}

/** Those before `end`. On an empty history, the newest baseline takes the place of all up to its id. */
function pendingVersions(
  versioned: readonly Entry[],
  { end, baselines = [] }: { end?: number; baselines?: readonly Migration[] },
): Candidate[] {
  const pending = candidatesOf(versioned.slice(0, end).filter((entry) => !entry.applied));
  if (versioned.some((entry) => entry.applied)) return pending;
  const start = startOf(versioned.slice(0, end), baselines);
  if (!start) return pending;
  const covered = new Set(start.covered);
  const covers = candidatesOf(start.covered).map((each) => each.migration);
  const rest = pending.filter((each) => !covered.has(each.entry));
  return [{ entry: start.entry, migration: start.baseline, covers }, ...rest];
}

/** Nothing may run in place of a migration whose files are gone, or on top of its absence. */
function refuseGap(candidates: readonly Candidate[]): void {
  const gap = gapIn(candidates.map((each) => each.migration));
  if (gap) throw gap;
}

function upSteps(candidates: readonly Candidate[], entries: readonly Entry[]): UpStep[] {
  const planned = new Set(candidates.map((each) => each.entry));
  const before = new Map<Entry, string | null>();
  let last: string | null = null;
  for (const entry of entries) {
    if (planned.has(entry)) before.set(entry, last);
    if (entry.applied || planned.has(entry)) last = entry.id;
  }
  return candidates.map((each) => ({ ...each, direction: "up", pre: before.get(each.entry) ?? null }));
}

/** A plan may only go ahead over a partial migration by finishing it first. */
function refusePartial(
  entries: readonly Entry[],
  plan: { direction: Direction; first: Entry | undefined },
): void {
  for (const entry of entries) {
    const { id, progress } = entry;
    if (!progress || entry.repeatable || (entry === plan.first && progress.direction === plan.direction)) {
      continue;
    }
    const doing = progress.direction === "up" ? "applied" : "reverted";
    const finish = entry.migration || progress.direction === "down"
      ? `Finish it with \`qop apply ${progress.direction} ${id}\`.`
      : "Its file is gone: put it back and run `qop up`.";
    throw new QopError(
      "unfinished",
      `migration ${id} is partly ${doing}: ${count(progress.finished, "statement")} finished`,
      {
        migration: id,
        hint: `Nothing was changed. ${finish} ${settleByHand(id)}`,
      },
    );
  }
}

/** The way out of any partial migration. */
export function settleByHand(id: string): string {
  return `Or settle it by hand, then record that with \`qop mark applied ${id}\` or \`qop mark pending ${id}\`.`;
}
