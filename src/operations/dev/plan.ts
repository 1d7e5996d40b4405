/** What it takes to make a database match the files. */
import { allBaselines } from "../../engine/baselines.ts";
import type { Database } from "../../engine/database.ts";
import { type Entry, isLocked, stateOf } from "../../engine/entries.ts";
import { isBlank } from "../../engine/guards/empty.ts";
import { misplaced, unadopted } from "../../engine/guards/other_history.ts";
import { type DownStep, planUp } from "../../engine/plan.ts";
import { resumptionOf } from "../../engine/resuming.ts";
import { type CompiledPlan, compilePlan } from "../../engine/steps.ts";
import { refuseWrongFolder } from "../../engine/wrong_folder.ts";
import type { StoredScripts } from "../../history/history.ts";
import { isSquashedText } from "../../migrations/layouts/baselines.ts";
import type { Migration, Script } from "../../migrations/migration.ts";
import { isSameScript } from "../../migrations/sections.ts";
import { QopError } from "../../util/errors.ts";
import { some } from "../../util/wording.ts";
import { planned, type PlannedMigration } from "../approval.ts";
import { planRepeatables } from "./repeatables.ts";

/** What `dev` is about to do. */
export interface DevPlan {
  /** In the order they run. Each revert has a `reason`, such as "edited". */
  readonly migrations: readonly (PlannedMigration & { readonly reason?: string })[];
  /** The ids of applied migrations whose down alone has changed. The new one is stored, and no SQL runs. */
  readonly storedDowns: readonly string[];
}

/** A plan, ready to run. */
export interface Reconciliation extends CompiledPlan {
  readonly shown: DevPlan;
  readonly newDowns: readonly Migration[];
  /** The repeatable scripts to record as pending first, since they run again or are gone. */
  readonly forgotten: readonly string[];
  /** What repeatable scripts made and no longer do, and qop cannot remove. */
  readonly leftovers: readonly string[];
  /** The SQL whose effect only a comparison of schemas can vouch for. */
  readonly doubtful: readonly string[];
}

/** A failure that a reset gets around. */
export class Impasse extends Error {
  constructor(override readonly cause: QopError) {
    super(cause.message);
  }
}

/** Changes nothing. Throws an {@link Impasse} where the stored downs cannot do it. */
export async function reconcile(
  entries: readonly Entry[],
  { db, unlock }: { db: Database; unlock?: boolean },
): Promise<Reconciliation> {
  refuseWrongFolder(db.workspace, entries);
  const refusal = await misplaced(db) ?? await unadopted(entries, db);
  if (refusal) throw refusal;
  const reasons = await revertsOf(entries, db);
  const stored = await db.store.scripts(
    entries.flatMap((each) => each.applied && !each.repeatable ? each.id : []),
  );
  if (!unlock) refuseLocked([...reasons.keys()]);
  const downs = [...reasons].map(([entry, reason]): DownStep => ({
    direction: "down",
    entry,
    script: downOf(entry, { reason, stored: stored.get(entry.id), db }),
  }));
  const reverting = downs.some(({ script }) => script && !isBlank(script.text, db));
  const repeatables = await planRepeatables(entries, { db, reverting });

  const undone = new Set([...reasons.keys(), ...repeatables.undone]);
  const after = entries.filter((entry) => entry.migration || !undone.has(entry))
    .map((entry) => undone.has(entry) ? { ...entry, applied: undefined, progress: undefined } : entry);
  const baselines = allBaselines(db.workspace.migrationSet().migrations);
  const ups = planUp(after, { baselines });
  const wasLocked = new Map(entries.map((entry) => [entry.id, entry.applied]));
  // The old row comes along so that a migration which was locked is locked again.
  const again = ups.steps.map((step) =>
    step.entry.repeatable
      ? step
      : { ...step, entry: { ...step.entry, applied: wasLocked.get(step.entry.id) } }
  );
  const { plan, steps } = await compilePlan(
    { ...ups, steps: [...repeatables.drops, ...downs, ...again] },
    { entries: after, db, options: { interrupted: "retry" } },
  ).catch((error) => {
    if (!(error instanceof QopError)) throw error;
    const inStoredDown = downs.some(({ entry, script }) =>
      script?.file === error.location?.file && script?.file !== entry.migration?.down()?.file
    );
    throw inStoredDown || error.code === "unfinished" || error.code === "edited" ? new Impasse(error) : error;
  });

  const newDowns = entries.flatMap((entry) => {
    const old = !undone.has(entry) && !entry.repeatable && !entry.migration?.squashed && stored.get(entry.id);
    return old && entry.migration && !isSameScript(old.down, entry.migration.down()) ? [entry.migration] : [];
  });
  const migrations = steps.map((step, at) => {
    const entry = plan.steps[at]?.entry;
    const reason = step.direction === "down"
      ? entry && reasons.get(entry) || "drops what it created"
      : plan.outOfOrder.includes(step.id) && "out of order";
    return reason ? { ...planned(step), reason } : planned(step);
  });
  const doubtful = [
    ...downs.flatMap(({ entry, script }) => [stored.get(entry.id)?.up ?? entry.migration?.up(), script]),
    ...steps.filter((step) => plan.outOfOrder.includes(step.id)).map((step) => step.compiled.script),
  ].flatMap((script) => script && !isBlank(script.text, db) ? script.text : []);
  const dropped = new Set(repeatables.drops.map((step) => step.entry));
  return {
    plan,
    steps,
    shown: { migrations, storedDowns: newDowns.map((each) => each.id) },
    newDowns,
    forgotten: repeatables.undone.filter((entry) => !dropped.has(entry)).map((entry) => entry.id),
    leftovers: repeatables.leftovers,
    doubtful,
  };
}

/** What to revert and why, the last to be applied first. */
async function revertsOf(entries: readonly Entry[], db: Database): Promise<Map<Entry, string>> {
  // Equal times keep the order of the ids. One that is partly applied has no time, and came last.
  const time = ({ applied }: Entry) => applied ? Date.parse(applied.at) : Number.MAX_SAFE_INTEGER;
  const ran = entries.filter((entry) => !entry.repeatable && (entry.applied ?? entry.progress))
    .sort((a, b) => time(a) - time(b));
  const reverts: [Entry, string][] = [];
  for (const entry of ran) {
    const state = stateOf(entry);
    const first = reverts[0]?.[0];
    if (!first && (state === "applied" || await canResume(entry, db))) continue;
    reverts.push([entry, state === "applied" ? `applied after ${first?.id}` : state]);
  }
  return new Map(reverts.reverse());
}

/** A partly applied migration whose file still starts with what ran is finished, not reverted. */
async function canResume({ progress, migration }: Entry, db: Database): Promise<boolean> {
  if (progress?.direction !== "up" || !migration) return false;
  const compiled = db.compile(migration.up());
  try {
    await resumptionOf(
      { progress, compiled, repeatable: false },
      (statements) => db.driver.sessionEffects(statements, db.connection),
    );
    return true;
  } catch (error) {
    if (error instanceof QopError) return false;
    throw error;
  }
}

function downOf(
  { id, migration, progress, applied }: Entry,
  { reason, stored, db }: { reason: string; stored: StoredScripts | undefined; db: Database },
): Script {
  const kept = progress?.details.down;
  const down = stored ? stored.down : kept && { ...kept, file: `the stored down of ${id}` };
  const refusal = (problem: string, advice = "") =>
    new Impasse(
      new QopError("irreversible", `migration ${id} has to be reverted (${reason}), but ${problem}`, {
        migration: id,
        hint: `Nothing was changed. ${advice}`.trim(),
      }),
    );
  if (progress?.direction === "down" && progress.running !== null) {
    throw refusal("nobody knows how far its down got");
  }
  // An empty up left nothing to undo. A down beside it was written for the up to come.
  if (stored && migration?.kind !== "code" && isBlank(stored.up.text, db)) {
    return { ...stored.up, file: `the stored down of ${id}` };
  }
  if (down && !isBlank(down.text, db)) return down;
  if (stored && isSquashedText(stored.up.text)) throw refusal("a baseline made it, and that has no down");
  const written = migration?.down();
  const usable = applied && written && !isBlank(written.text, db);
  // A down that was written after its up had been applied fits as long as that up is unchanged.
  if (usable && stateOf({ id, migration, applied, progress: undefined, repeatable: false }) === "applied") {
    return written;
  }
  throw refusal(
    down ? "the down stored with it is empty" : "no down is stored with it",
    usable ? `If the down in its file undoes what was applied, \`qop apply down ${id}\` runs that.` : "",
  );
}

function refuseLocked(entries: readonly Entry[]): void {
  const ids = entries.filter((entry) => entry.applied && isLocked(entry)).map((entry) => entry.id);
  if (ids.length === 0) return;
  const subject = ids.length === 1 ? `migration ${ids[0]} is` : `migrations ${some(ids)} are`;
  throw new QopError("locked", `${subject} locked, and would have to be reverted`, {
    migration: ids[0],
    hint: "Nothing was changed. Pass --unlock to revert all the same, or start afresh with `qop db reset`.",
  });
}
