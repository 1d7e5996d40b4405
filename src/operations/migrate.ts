/** `up`, `down` and `redo`: plan, confirm, lock, plan again, run. */
import { allBaselines } from "../engine/baselines.ts";
import { digestOf } from "../engine/compile/digest.ts";
import { Database } from "../engine/database.ts";
import { type Entry, stateOf } from "../engine/entries.ts";
import { earlier } from "../engine/explain_failure.ts";
import { refuseEdited } from "../engine/guards/edited.ts";
import { isBlank, warnOfEmpty } from "../engine/guards/empty.ts";
import { refuseRenumbered, warnOfMissing } from "../engine/guards/missing.ts";
import { misplaced, unadopted } from "../engine/guards/other_history.ts";
import { type Plan, planApply, planDown, planRedo, planUp } from "../engine/plan.ts";
import { readAhead } from "../engine/read_ahead.ts";
import type { Impact } from "../engine/rehearsal/impact.ts";
import { type CompiledPlan, compilePlan, type RunContext } from "../engine/steps.ts";
import type { Workspace } from "../engine/workspace.ts";
import { refuseWrongFolder } from "../engine/wrong_folder.ts";
import { QopError, withHint } from "../util/errors.ts";
import type { Outcome } from "../util/events.ts";
import { approve, type PlannedMigration, refuseUnapproved } from "./approval.ts";

export type { PlannedMigration };

/** What all runs take. */
export interface RunOptions {
  /** Rehearses the plan and undoes it. */
  readonly dry?: boolean;
  /** Asked before anything is changed, unless there is nothing to do. False is a `declined` error. */
  confirm?(plan: readonly PlannedMigration[], database: string): boolean | Promise<boolean>;
  /** What to do with a statement whose outcome a crash left unknown: run it again, or count it as done. */
  readonly interrupted?: "retry" | "skip";
  /** Reports each statement as an event, at the cost of a round trip each. */
  readonly verbose?: boolean;
}

/** Which migrations to apply. All that are pending, unless `count`, `to` or `only` is given. */
export interface UpOptions extends RunOptions {
  readonly count?: number;
  /** Up to and including this id. */
  readonly to?: string;
  /** This id alone, wherever it is in the order. */
  readonly only?: string;
  /** Locks what is applied against `down`. */
  readonly lock?: boolean;
  /** Backs up first, if anything is pending. */
  readonly backup?: boolean;
  /** Whether pending ids below the newest applied one may run. Otherwise they are an `out-of-order` error. */
  readonly allowOutOfOrder?: boolean | ((ids: readonly string[]) => boolean | Promise<boolean>);
}

/** How to revert. */
export interface RedoOptions extends RunOptions {
  /** How many of the newest migrations. One by default. */
  readonly count?: number;
  /** Runs the down stored in the database instead of the file's. */
  readonly remote?: boolean;
  /** Reverts locked migrations too. */
  readonly unlock?: boolean;
}

/** Which migrations to revert. The newest, unless `count`, `to`, `all` or `only` is given. */
export interface DownOptions extends RedoOptions {
  /** Those after this id, which stays applied. */
  readonly to?: string;
  readonly all?: boolean;
  readonly only?: string;
}

/** What a run did. With nothing to do, `migrations` is empty. */
export interface RunReport {
  readonly dry: boolean;
  /** In the order they ran. Those of a rehearsal carry their impact. */
  readonly migrations: readonly (Outcome & { readonly impact?: Impact })[];
  /** How a rehearsal was done, when that limits what it shows. */
  readonly note?: string;
  /** The file that `backup` wrote. */
  readonly backup?: string;
}

/** Applies what is pending. */
export async function up(workspace: Workspace, options: UpOptions): Promise<RunReport> {
  using _reading = readAhead(workspace);
  return await migrate(workspace, options, plannerOfUp(options));
}

/** Plans what is pending, unless a guard refuses. */
export function plannerOfUp(options: Pick<UpOptions, "count" | "to" | "only">): Planner {
  return async (entries, db) => {
    const { workspace } = db;
    refuseWrongFolder(workspace, entries);
    await refuseEdited(entries, db);
    const baselines = allBaselines(workspace.migrationSet().migrations);
    const plan = options.only === undefined
      ? planUp(entries, { ...options, baselines })
      : planApply(entries, options.only, baselines);
    const refusal = (plan.steps.length > 0 || plan.stopsBefore) && await unadopted(entries, db);
    if (refusal) throw refusal;
    await refuseRenumbered(plan, entries, db);
    return plan;
  };
}

/** Reverts the newest migrations. */
export async function down(workspace: Workspace, options: DownOptions): Promise<RunReport> {
  let seen: readonly Entry[] = [];
  return await migrate(workspace, options, (entries) => planDown(seen = entries, options)).catch((error) => {
    const edited = error instanceof QopError && error.code === "migration-failed" && !options.remote &&
      seen.some((entry) => entry.id === error.migration && stateOf(entry) === "edited");
    if (!edited) throw error;
    throw withHint(
      error,
      `${error.hint} Its up was edited after being applied: --remote runs the down that was stored with the old text.`,
    );
  });
}

/**
 * Reverts the newest migrations and applies them again, from their files as they are now. Where an up was
 * edited, the down in the file is for the new text, so the stored one undoes the old.
 */
export async function redo(workspace: Workspace, options: RedoOptions): Promise<RunReport> {
  const replaced = new Set<string>();
  const planner: Planner = async (entries, db) => {
    const plan = planRedo(entries, options);
    const edited = entries.filter((entry) => stateOf({ ...entry, progress: undefined }) === "edited");
    const stored = await db.store.scripts(options.remote ? [] : edited.map((entry) => entry.id));
    const steps = plan.steps.map((step) => {
      const { id, migration, progress } = step.entry;
      const { up, down: kept } = step.direction === "down" && stored.get(id) || {};
      // An empty up left nothing to undo, whatever down has been stored beside it since.
      const script = up && kept && isBlank(up.text, db) ? { ...kept, text: "" } : kept;
      if (!up || !script || script.text === migration?.down()?.text) return step;
      if (isBlank(script.text, db) && !isBlank(up.text, db)) return step;
      // A down that stopped half way goes on with the text that it began with.
      const begun = progress && digestOf(db.compile(script).statements.slice(0, progress.finished));
      if (begun !== progress?.digest) return step;
      if (!replaced.has(id)) {
        const message =
          `${id} was edited, so the down stored with its old text is used in place of the file's.`;
        workspace.notify({ type: "info", message });
      }
      replaced.add(id);
      return { ...step, script };
    });
    return { ...plan, steps };
  };
  return await migrate(workspace, options, planner).catch((error) => {
    if (!(error instanceof QopError) || error.reason !== "rejected") throw error;
    const { migration = "", completed } = error;
    if (!replaced.has(migration) || completed.some(({ id }) => id === migration)) throw error;
    const advice =
      "That was the down stored with the old text. To use the file's, run `qop down` and then `qop up`.";
    throw withHint(error, `${earlier(completed)} ${advice}`);
  });
}

/** Makes the plan of one command. */
export type Planner = (entries: readonly Entry[], db: Database) => Plan | Promise<Plan>;
type AnyOptions = UpOptions & DownOptions;
type PlanOptions = Omit<AnyOptions, "confirm">;

/** Nobody holds the lock while a person reads the plan, so it is made again once the lock is taken. */
async function migrate(workspace: Workspace, options: AnyOptions, planner: Planner): Promise<RunReport> {
  await checkRun(workspace, options);
  await using db = await Database.open(workspace);
  const approved = await preview(db, planner, options);
  if (approved.steps.length === 0) {
    return concluded(approved.plan, { dry: options.dry ?? false, migrations: [] });
  }
  await approve(approved, db, options);
  const check = ({ plan }: CompiledPlan) => refuseUnapproved(plan, approved.plan, options);
  return await carryOut(db, { planner, check }, options);
}

/** Throws, before connecting, for options that cannot be met. */
export async function checkRun(workspace: Workspace, options: PlanOptions): Promise<void> {
  const limits = (["count", "to", "only", "all"] as const).filter((name) =>
    (options[name] ?? false) !== false
  );
  if (limits.length > 1) throw new QopError("usage", `${limits.join(" and ")} cannot be combined`);
  if (options.dry) await workspace.capability("rehearse");
  if (options.backup) await workspace.capability("backups");
}

/** The plan as it is now, without the lock. It changes nothing. */
export async function preview(db: Database, planner: Planner, options: PlanOptions): Promise<CompiledPlan> {
  const entries = await db.settledEntries();
  const refusal = await misplaced(db);
  if (refusal) throw refusal;
  warnOfMissing(entries, db);
  const plan = await planner(entries, db);
  if (plan.steps.length === 0) return { plan, steps: [] };
  const compiled = await compilePlan(plan, { entries, db, options });
  for (
    const { entry: { id } } of compiled.plan.steps.filter(({ entry }) =>
      entry.repeatable && !plan.steps.some((each) => each.entry === entry)
    )
  ) {
    db.workspace.notify({
      type: "info",
      message: `${id} will run again, since this plan removes something that it made`,
    });
  }
  await warnOfEmpty(compiled, db);
  return compiled;
}

/** Takes the lock, plans again, and runs that plan unless `check` throws. */
export async function carryOut(
  db: Database,
  { planner, check }: { planner: Planner; check(compiled: CompiledPlan): void },
  options: PlanOptions,
): Promise<RunReport> {
  await using _lock = await db.lock();
  const now = await db.entries();
  const compiled = await compilePlan(await planner(now, db), { entries: now, db, options });
  check(compiled);
  return concluded(compiled.plan, await execute(compiled, { entries: now, db, options }));
}

/** Runs or rehearses a plan. Call it under the lock. */
export async function execute(
  { steps }: CompiledPlan,
  { entries, db, options, command }: {
    entries: readonly Entry[];
    db: Database;
    options: PlanOptions;
    command?: string;
  },
): Promise<RunReport> {
  const { dry = false, verbose } = options;
  if (steps.length === 0) return { dry, migrations: [] };
  const { connection, store, workspace: { signal, notify } } = db;
  const context: RunContext = { connection, records: store.records, signal, notify, verbose, command };
  const backup = options.backup
    ? await (await import("./backup/backup.ts")).backUpBefore(db.workspace, { dry })
    : undefined;
  if (dry) {
    const { rehearse } = await import("../engine/rehearsal/rehearse.ts");
    return { dry, ...await rehearse(steps, await db.workspace.capability("rehearse"), context) };
  }
  const { run } = await import("../engine/run.ts");
  const statements = steps[0]?.compiled.statements ?? [];
  await connection.format?.({ statements, ownTables: Object.values(store.names) });
  await db.prepareHistory();
  if (!entries.some(({ applied, progress }) => applied || progress)) await store.recordDefaults();
  const others = entries.filter((entry) => entry.repeatable && !steps.some((step) => step.id === entry.id));
  await using _watch = others.length > 0
    ? await (await import("../engine/repeatables_watch.ts")).watchRepeatables(others, db)
    : undefined;
  return { dry, migrations: await run(steps, context), backup };
}

/** The report, unless the plan stopped short of a migration that is written in code. */
export function concluded<Report extends RunReport>({ stopsBefore }: Plan, report: Report): Report {
  if (!stopsBefore) return report;
  const { id, path } = stopsBefore;
  throw new QopError(
    "code-migration",
    `stopped before migration ${id}, which is a program that qop cannot run`,
    {
      migration: id,
      details: [path],
      completed: report.dry ? [] : report.migrations,
      hint:
        `Run it with your old tool or make its changes by hand, then \`qop mark applied ${id}\` and \`qop up\`.`,
    },
  );
}
