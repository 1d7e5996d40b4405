/** Runs a migration that cannot be one transaction, and records how far it has got. */
import type { Progress } from "../history/history.ts";
import type { Query } from "../sql/query.ts";
import type { Statement } from "../sql/statement.ts";
import { DatabaseFailure } from "../subsystems/failure.ts";
import type { Stepper } from "../subsystems/subsystem.ts";
import { summary } from "../wording.ts";
import type { Block } from "./blocks.ts";
import { digestOf } from "./digest.ts";
import { writtenText } from "./expand.ts";
import type { RunContext } from "./run.ts";
import type { Step } from "./steps.ts";

/** One attempt at a step, statement by statement. */
export class StepwiseRun {
  /** How many statements are known to have finished. */
  finished = 0;
  #digest = "";
  #hasRow: boolean;
  /** Whether the row already says that the first statement is running. */
  #announced = false;
  readonly #step: Step;
  readonly #context: RunContext;

  constructor(step: Step, context: RunContext) {
    this.#step = step;
    this.#context = context;
    this.#hasRow = step.resumeAfter !== undefined;
  }

  /** Whether stopping now leaves anything of the migration behind. */
  get leftTraces(): boolean {
    return this.#step.program.statements.slice(0, this.finished).some((each) => each.role !== "session");
  }

  /** The first row of progress, if it can share the commit of the step before. That commit calls {@link opened}. */
  opening(): Query[] {
    const [first] = this.#step.program.blocks;
    if (this.#hasRow || !first || Array.isArray(first) || first.role === "session") return [];
    return this.#progress({ running: noteOf(first) });
  }

  /** Takes note that {@link opening} was committed. */
  opened(): void {
    if (this.opening().length > 0) this.#hasRow = this.#announced = true;
  }

  /** Runs what is left of the step and records it as done, along with `also`. Returns how long that took. */
  async run(also: readonly Query[]): Promise<number> {
    const began = performance.now();
    const { connection, records } = this.#context;
    const { id, program, resumeAfter = 0 } = this.#step;
    const done = program.statements.slice(0, resumeAfter);
    this.#advance(done);
    {
      await using stepper = await connection.stepwise();
      for (const statement of done) if (statement.role === "session") await stepper.execute(statement);
      let position = 0;
      for (const block of program.blocks) {
        if (position >= resumeAfter) await this.#runBlock(block, stepper);
        position += Array.isArray(block) ? block.length : 1;
      }
      await stepper.finish?.();
    }
    const duration = Math.round(performance.now() - began);
    await connection.write([
      ...records && this.#hasRow ? [records.settled(id)] : [],
      ...this.#step.record(duration),
      ...also,
    ]);
    return duration;
  }

  /** The bookkeeping after a failure. An unknown outcome needs none: the row already says so. */
  afterFailure(error: unknown): Query[] {
    const { records } = this.#context;
    const outcome = error instanceof DatabaseFailure ? error.facts.outcome : undefined;
    if (!records || outcome === "unknown") return [];
    if (this.leftTraces || outcome === "partly-undone") return this.#progress({ running: null });
    return this.#hasRow ? [records.settled(this.#step.id)] : [];
  }

  async #runBlock(block: Block, stepper: Stepper): Promise<void> {
    const statements = Array.isArray(block) ? block : [block];
    this.#context.signal.throwIfAborted();
    if (Array.isArray(block)) {
      // The statement before it has finished, and a crash in here must not leave it in doubt.
      await this.#save(null);
      statements.forEach((statement) => this.#announce(statement));
      const after = {
        finished: this.finished + block.length,
        digest: digestOf(block, this.#digest),
        running: null,
      };
      await stepper.commit({ statements, record: () => this.#progress(after) });
    } else {
      if (block.role !== "session" && !this.#announced) await this.#save(noteOf(block));
      this.#announced = false;
      this.#announce(block);
      await stepper.execute(block);
    }
    this.#advance(statements);
  }

  #announce(statement: Statement): void {
    if (this.#context.verbose) this.#context.notify({ type: "statement", sql: writtenText(statement) });
  }

  #advance(statements: readonly Statement[]): void {
    this.finished += statements.length;
    this.#digest = digestOf(statements, this.#digest);
  }

  async #save(running: string | null): Promise<void> {
    if (!this.#context.records) return;
    await this.#context.connection.write(this.#progress({ running }));
    this.#hasRow = true;
  }

  #progress(changes: Partial<Progress> & Pick<Progress, "running">): Query[] {
    const { id, direction } = this.#step;
    const progress = { id, direction, finished: this.finished, digest: this.#digest, ...changes };
    const { records } = this.#context;
    return records ? [records.progressed(progress, { first: !this.#hasRow })] : [];
  }
}

function noteOf(statement: Statement): string {
  return summary(writtenText(statement), 200);
}
