/** Tries steps and undoes them. */
import { type Impact, impactOf } from "../checks/impact.ts";
import { QopError } from "../errors.ts";
import type { Outcome } from "../events.ts";
import { DatabaseFailure } from "../subsystems/failure.ts";
import { writtenText } from "./expand.ts";
import { evidenceOf } from "./explain_failure.ts";
import { isAtomic, type RunContext } from "./run.ts";
import type { Step } from "./steps.ts";

/** What a rehearsal found. */
export interface RehearsalResult {
  readonly migrations: readonly (Outcome & { readonly impact: Impact })[];
  readonly note?: string;
}

/** Runs the steps, each seeing those before it, and leaves the database as it was. */
export async function rehearse(steps: readonly Step[], context: RunContext): Promise<RehearsalResult> {
  const { connection, signal, notify, verbose } = context;
  await using rehearsal = await connection.rehearse();
  const migrations: (Outcome & { impact: Impact })[] = [];
  let incomplete = false;
  for (const [index, step] of steps.entries()) {
    const { id, name, direction, program, resumeAfter = 0 } = step;
    const statements = program.statements.filter((each, at) => at >= resumeAfter || each.role === "session");
    notify({ type: "started", id, direction, left: steps.length - index - 1, rehearsal: true });

    try {
      signal.throwIfAborted();
      const measurements = await rehearsal.run(statements, { atomic: isAtomic(step) });
      incomplete ||= measurements.some((each) => each.leftOut !== undefined);
      const ran = measurements.filter((each) => each.leftOut === undefined);
      if (verbose) ran.forEach((each) => notify({ type: "statement", sql: writtenText(each.statement) }));
      const durationMs = Math.round(ran.reduce((total, each) => total + each.durationMs, 0));
      migrations.push({
        id,
        name,
        direction,
        transaction: isAtomic(step),
        durationMs,
        impact: impactOf(measurements, program),
      });
    } catch (error) {
      if (signal.aborted) {
        throw new QopError("aborted", "the rehearsal was stopped", { hint: "Nothing was changed." });
      }
      if (!(error instanceof DatabaseFailure)) throw error;
      const mayLeaveOut = !rehearsal.note && statements.some((each) => each.role === "standalone");
      const caveat = incomplete || mayLeaveOut
        ? " It may depend on a statement that the rehearsal had to leave out."
        : "";
      throw new QopError("migration-failed", `migration ${id} failed in the rehearsal`, {
        ...evidenceOf(error, program),
        migration: id,
        hint: `Nothing was changed.${caveat}`,
      });
    }
  }
  return { migrations, note: rehearsal.note };
}
