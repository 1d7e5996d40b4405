/** What a rehearsed migration would do to the database. */
import type { DataLoss, Measurement, Rewrite, TableLock } from "../../subsystems/rehearsal.ts";
import { summary } from "../../util/wording.ts";
import type { CompiledScript } from "../compile/compiled_script.ts";
import { writtenText } from "../compile/expand.ts";
import { type Hazard, HAZARDS } from "./hazards.ts";

/** One statement of a rehearsal. */
export interface StatementImpact {
  readonly line: number;
  /** Its start, as written. */
  readonly sql: string;
  /** Why it was not run, or null when it was. */
  readonly leftOut: string | null;
  readonly durationMs: number;
  /** Rows inserted, updated or deleted. */
  readonly rows: number;
  readonly locks: readonly TableLock[];
  readonly rewrites: readonly Rewrite[];
  readonly losses: readonly DataLoss[];
  readonly hazards: readonly Hazard[];
  /** The tables that it changes and that have no rows, so that it may have hazards which did not show. */
  readonly unjudged: readonly string[];
  /** Present when it may have a hazard that did not show for another reason, which this gives. */
  readonly doubt?: string;
}

/** One migration of a rehearsal. */
export interface Impact {
  readonly file: string;
  /** Those of all its statements. */
  readonly hazards: readonly Hazard[];
  /** Set on a database where qop looks for no hazards. */
  readonly judged?: false;
  readonly statements: readonly StatementImpact[];
}

/** The measurements of a script's statements, placed in its file. */
export function impactOf(measurements: readonly Measurement[], compiled: CompiledScript): Impact {
  const { file, text, firstLine = 1 } = compiled.script;
  let [line, counted] = [firstLine, 0];
  const concealed = <T extends TableLock | Rewrite | DataLoss>(finding: T): T => ({
    ...finding,
    table: compiled.conceal(finding.table),
    safer: finding.safer && compiled.conceal(finding.safer),
    ..."column" in finding && finding.column ? { column: compiled.conceal(finding.column) } : {},
  });
  const statements = measurements.map((measurement): StatementImpact => {
    const { statement, leftOut = null, durationMs, rows, locks = [], rewrites = [], losses = [] } =
      measurement;
    // Counted on from the statement before, since a dump has very many.
    for (; counted < statement.start; counted++) if (text[counted] === "\n") line++;
    const present = [losses.length > 0, rewrites.length > 0, locks.some((lock) => lock.prolonged)];
    const sql = summary(writtenText(statement));
    const hazards = HAZARDS.filter((_, index) => present[index]);
    return {
      line,
      sql,
      leftOut: leftOut && compiled.conceal(leftOut),
      durationMs: Math.round(durationMs),
      rows,
      locks: locks.map(concealed),
      rewrites: rewrites.map(concealed),
      losses: losses.map(concealed),
      hazards,
      unjudged: (measurement.unjudged ?? []).map(compiled.conceal),
      ...measurement.doubt && { doubt: compiled.conceal(measurement.doubt) },
    };
  });
  const hazards = HAZARDS.filter((hazard) => statements.some((each) => each.hazards.includes(hazard)));
  return { file, hazards, statements };
}
