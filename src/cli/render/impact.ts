/** What a rehearsal found. */
import type { RunReport } from "../../operations/migrate.ts";
import { count } from "../../wording.ts";
import { oneLine, stdout } from "../terminal.ts";
import { duration } from "./units.ts";

/** Prints a line for each migration, and one for each statement that was left out. */
export function printImpact({ migrations, note }: RunReport): void {
  for (const { id, durationMs, impact } of migrations) {
    const statements = impact?.statements ?? [];
    stdout.lines(
      `${oneLine(id)}: ${count(statements.length, "statement")}, ${duration(durationMs)}`,
      ...statements.filter((each) => each.leftOut).map((each) =>
        `  line ${each.line} left out, as ${each.leftOut}: ${oneLine(each.sql)}`
      ),
    );
  }
  if (note) stdout.lines(note);
}
