/** What a rehearsed migration would do to the database. */
import { writtenText } from "../engine/expand.ts";
import type { Program } from "../engine/program.ts";
import type { Measurement } from "../subsystems/rehearsal.ts";
import { summary } from "../wording.ts";

/** One statement of a rehearsal. */
export interface StatementImpact {
  readonly line: number;
  /** Its start, as written. */
  readonly sql: string;
  /** Why it was not run, or null when it was. */
  readonly leftOut: string | null;
  readonly durationMs: number;
  readonly rows: number;
}

/** One migration of a rehearsal. */
export interface Impact {
  readonly file: string;
  readonly statements: readonly StatementImpact[];
}

/** The measurements of a program's statements, placed in its file. */
export function impactOf(measurements: readonly Measurement[], program: Program): Impact {
  return {
    file: program.script.file,
    statements: measurements.map(({ statement, leftOut, durationMs, rows }) => ({
      line: program.locate(statement).line,
      sql: summary(writtenText(statement)),
      leftOut: leftOut ?? null,
      durationMs: Math.round(durationMs),
      rows,
    })),
  };
}
