/** What a rehearsal found about a statement, in words. */
import type { DataLoss, TableLock } from "../../subsystems/rehearsal.ts";
import { count, some } from "../../util/wording.ts";
import type { Hazard } from "./hazards.ts";
import type { StatementImpact } from "./impact.ts";

/** One thing to say about a statement. */
export interface Finding {
  /** Absent from what is only worth knowing. */
  readonly hazard?: Hazard;
  /** What the statement does, without a capital or a full stop. */
  readonly text: string;
  readonly safer?: string | null;
}

/** All there is to say about a statement. `size` spells a number of bytes; without it, no size is given. */
export function findingsOf(
  { leftOut, losses, rewrites, locks, unjudged, doubt }: StatementImpact,
  size?: (bytes: number) => string,
): Finding[] {
  return [
    ...leftOut ? [{ text: `left out, as ${leftOut}` }] : [],
    ...losses.map((loss): Finding => ({ hazard: "data-loss", text: lost(loss), safer: loss.safer })),
    ...rewrites.map(({ table, bytes, safer }): Finding => ({
      hazard: "rewrite",
      text: `writes all of ${table} again${size ? ` (${size(bytes)})` : ""}`,
      safer,
    })),
    ...locks.map((lock): Finding => {
      const text = `${lock.mode} lock on ${lock.table} ${blocked(lock)}`;
      return lock.prolonged
        ? { hazard: "blocking-lock", text: `${text} until all rows are processed`, safer: lock.safer }
        : { text };
    }),
    ...unjudged.length > 0 ? [{ text: `could not judge: no rows in ${some(unjudged)}` }] : [],
    ...doubt ? [{ text: `could not judge: ${doubt}` }] : [],
  ];
}

/** What a lock keeps others from doing. */
export function blocked({ blocksReads, blocksWrites }: TableLock): string {
  return `blocks ${blocksReads ? "reads and writes" : blocksWrites ? "writes" : "neither reads nor writes"}`;
}

function lost({ table, column, count: number, estimated, altered }: DataLoss): string {
  const about = !estimated ? "" : number === 1 ? "at least " : "about ";
  if (column === null) return `destroys ${about}${count(number, "row")} of ${table}`;
  return `${altered ? "alters" : "destroys"} ${about}${count(number, "value")} of ${table}.${column}`;
}
