/** Turns a plan's moves into steps: every file read and checked, and the bookkeeping decided. */
import { QopError } from "../errors.ts";
import type { Direction } from "../events.ts";
import type { Progress, StoredScripts } from "../history/history.ts";
import type { Action, Records } from "../history/records.ts";
import type { Script } from "../migrations/migration.ts";
import type { ELAPSED, Query } from "../sql/query.ts";
import { count } from "../wording.ts";
import { digestOf } from "./digest.ts";
import { commentOf, type Entry, nameOf } from "./entries.ts";
import { type DownMove, type Plan, settleByHand, type UpMove } from "./plan.ts";
import type { Program } from "./program.ts";
import { needsLostValue } from "./resuming.ts";
import type { Session } from "./session.ts";

/** One script to run. */
export interface Step {
  readonly id: string;
  readonly name: string | null;
  readonly comment: string | null;
  readonly direction: Direction;
  readonly program: Program;
  /** Set when an earlier run left a row of progress: how many of the statements not to run again. */
  readonly resumeAfter?: number;
  /** The bookkeeping that says it is done. */
  record(duration: number | typeof ELAPSED): Query[];
}

/** What shapes the steps beside the plan. */
export interface StepOptions {
  /** Locks what is applied. */
  readonly lock?: boolean;
  /** Reverts with the down stored in the database. */
  readonly remote?: boolean;
  /** A person's decision on a statement whose outcome is unknown: `retry` runs it, `skip` counts it as done. */
  readonly interrupted?: "retry" | "skip";
}

/** The steps of a plan. Throws before anything has run if any of them cannot. */
export async function stepsOf(plan: Plan, session: Session, options: StepOptions = {}): Promise<Step[]> {
  const { records } = session.store;
  const reverted = plan.moves.filter((move) => move.direction === "down").map((move) => move.entry);
  const stored = options.remote ? await session.store.scripts(reverted.map((entry) => entry.id)) : undefined;

  return plan.moves.map((move): Step => {
    const { entry, direction } = move;
    const script = direction === "up" ? move.migration.up() : downOf(move, stored);
    // A down is stored with its up, so one that cannot be read or stored must stop the plan now.
    const recorded = direction === "up" ? [move.migration, ...move.covers] : [];
    for (const each of [script, ...recorded.map((migration) => migration.down())]) {
      if (each) session.connection.checkSize?.(each);
    }
    const program = session.compile(script);
    const progress = entry.progress?.direction === direction ? entry.progress : undefined;
    const skipped = progress?.running && options.interrupted === "skip" ? progress.running : undefined;
    return {
      id: entry.id,
      name: nameOf(entry),
      comment: commentOf(entry),
      direction,
      program,
      resumeAfter: progress && resumePoint({ entry, progress, program }, options.interrupted),
      record: (duration) => [
        ...skipped ? [records.logged(entry.id, { operation: "skip-statement", script: skipped })] : [],
        ...direction === "up"
          ? applied(move, { records, duration, lock: options.lock || entry.applied?.locked })
          : records.pending(entry.id, { operation: "down", script: script.text, duration }),
      ],
    };
  });
}

function applied(
  { migration, covers, pre }: UpMove,
  { records, duration, lock }: { records: Records; duration: number | typeof ELAPSED; lock?: boolean },
): Query[] {
  const action: Action = {
    operation: migration.kind === "repeatable" ? "repeat" : "up",
    script: migration.up().text,
    duration,
  };
  if (covers.length === 0) return records.applied(migration, { ...action, pre, lock });
  return [
    ...covers.flatMap((each, index) =>
      records.applied(each, { operation: "baseline", pre: covers[index - 1]?.id ?? null })
    ),
    records.logged(migration.id, action),
  ];
}

function downOf(
  { entry: { id, migration } }: DownMove,
  stored: Map<string, StoredScripts> | undefined,
): Script {
  if (!stored && !migration) {
    throw new QopError("not-found", `migration ${id} is applied, but has no file`, {
      migration: id,
      hint:
        "Nothing was reverted. Pass --remote to run the down stored in the database, or restore its files with `qop history sync`.",
    });
  }
  const down = stored ? stored.get(id)?.down : migration?.down();
  if (down) return down;
  throw new QopError("irreversible", `migration ${id} has no down${stored ? " in the database" : ""}`, {
    migration: id,
    hint:
      `Nothing was reverted. Undo it with a new migration, or by hand and then run \`qop mark pending ${id}\`.`,
  });
}

/** How many statements need not run again. */
function resumePoint(
  { entry, progress, program }: { entry: Entry; progress: Progress; program: Program },
  decision: StepOptions["interrupted"],
): number {
  const { id, direction, finished, running } = progress;
  if (running !== null && decision === undefined) {
    throw new QopError(
      "unfinished",
      `migration ${id} was interrupted, and nobody knows if statement ${finished + 1} took effect`,
      {
        migration: id,
        details: [running],
        hint:
          `Look at the database. If it did, run \`qop ${direction} --interrupted skip\`; if not, \`qop ${direction} --interrupted retry\`. ${
            settleByHand(id)
          }`,
      },
    );
  }
  const done = program.statements.slice(0, finished);
  if (digestOf(done) === progress.digest && endsBlock(program, finished)) {
    const point = finished + (running !== null && decision === "skip" ? 1 : 0);
    const needy = needsLostValue(program.statements, point);
    if (!needy) return point;
    throw new QopError(
      "unfinished",
      `migration ${id} cannot continue: it needs a value that ended with its session`,
      {
        migration: id,
        location: program.locate(needy),
        hint: `Nothing was run. Look the value up in the file instead, after the statements that finished. ${
          settleByHand(id)
        }`,
      },
    );
  }
  if (entry.repeatable) return 0;
  throw new QopError(
    "edited",
    `migration ${id} cannot continue: the ${count(finished, "statement")} that already ran changed`,
    {
      migration: id,
      details: [program.script.file],
      hint: `Nothing was run. Put back what ran, and change only what follows it. ${settleByHand(id)}`,
    },
  );
}

function endsBlock({ blocks }: Program, statements: number): boolean {
  let seen = 0;
  for (const block of blocks) {
    if (seen >= statements) break;
    seen += Array.isArray(block) ? block.length : 1;
  }
  return seen === statements;
}
