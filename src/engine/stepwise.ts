/** Runs a migration that cannot be one transaction, and records how far it has got. */
import type { Progress, ProgressDetails } from "../history/history.ts";
import type { Query } from "../sql/query.ts";
import type { Statement } from "../sql/statement.ts";
import { DatabaseFailure } from "../subsystems/failure.ts";
import type { Stepper } from "../subsystems/subsystem.ts";
import type { Block } from "./compile/blocks.ts";
import { digestOf, noteOf } from "./compile/digest.ts";
import { writtenText } from "./compile/expand.ts";
import { type CompiledStep, isAtomic, type RunContext } from "./steps.ts";
import { refuseObstacle } from "./stepwise_guard.ts";

/** The statement that a step announces before anything else, if that is known before it runs. */
export function openerOf(step: CompiledStep): Statement | undefined {
  const [first] = step.compiled.blocks;
  if (isAtomic(step) || step.resumeAfter !== undefined) return undefined;
  return Array.isArray(first) || first?.kind === "session" ? undefined : first;
}

/** One attempt at a step, statement by statement. */
export class StepwiseRun {
  /** How many statements are known to have finished. */
  finished = 0;
  #digest = "";
  /** The progress before the last finished statements, if those only set the session up. */
  #beforeSettings: ProgressDetails["beforeSettings"];
  #baseline: string | undefined;
  /** What runs next as one piece. Before {@link run}, that is the whole script in a transaction. */
  #sent: readonly Statement[];
  #hasRow: boolean;
  /** Whether the row already says that the first statement is running. */
  #opened: boolean;
  readonly #step: CompiledStep;
  readonly #context: RunContext;

  /** `opened` says that the row which announces {@link openerOf} the step has been committed. */
  constructor(step: CompiledStep, context: RunContext, { opened = false } = {}) {
    this.#step = step;
    this.#context = context;
    this.#opened = opened;
    this.#hasRow = opened || step.resumeAfter !== undefined;
    this.#baseline = step.baseline;
    this.#sent = step.compiled.statements;
  }

  /** Whether stopping now leaves anything of the migration behind. */
  get changedAnything(): boolean {
    return this.#step.compiled.statements.slice(0, this.finished).some((each) => each.kind !== "session");
  }

  /** Whether what failed shared a transaction with other statements. */
  get amongOthers(): boolean {
    return this.#sent.length > 1;
  }

  /** Runs what is left of the step and records it as done, along with `also`. Returns how long that took. */
  async run(also: readonly Query[]): Promise<number> {
    const began = performance.now();
    const { connection, records } = this.#context;
    const { id, compiled: { blocks, statements }, resumeAfter = 0, replay = [] } = this.#step;
    let next = 0;
    for (let block; this.finished < resumeAfter && (block = blocks[next]); next++) this.#advance(block);
    // The migrations before it may have made routines that the plan could not see.
    await refuseObstacle(this.#step, connection);
    {
      await using stepper = await connection.stepwise([...replay, ...statements]);
      this.#baseline = await stepper.begin?.({ statements, finished: resumeAfter, baseline: this.#baseline });
      // The opening row lacks the baseline, and so has to be written again.
      if (this.#baseline !== undefined) this.#opened = false;
      for (const statement of replay) await stepper.execute(statement);
      for (const block of blocks.slice(next)) await this.#runBlock(block, stepper);
      await stepper.finish?.();
    }
    const duration = Math.round(performance.now() - began);
    const settled = records && this.#hasRow ? [records.settled(id)] : [];
    await connection.write([...settled, ...this.#step.record(duration), ...also]);
    return duration;
  }

  /** The bookkeeping after a failure. An unknown outcome needs none: the row already says so. */
  afterFailure(error: unknown): Query[] {
    const { records } = this.#context;
    const { outcome, statement = this.#sent.at(-1) } = error instanceof DatabaseFailure ? error.facts : {};
    if (!records || outcome === "unknown") return [];
    const { down: script, undoes } = this.#step;
    const down = script && { text: script.text, transaction: script.transaction };
    if (outcome === "partly-undone") {
      return this.progress(statement, { failed: true, amongOthers: this.amongOthers, down });
    }
    if (this.changedAnything) return this.progress(undefined, { down });
    if (undoes) return [records.progressed(undoes, { first: false })];
    return this.#hasRow ? [records.settled(this.#step.id)] : [];
  }

  async #runBlock(block: Block, stepper: Stepper): Promise<void> {
    this.#context.signal.throwIfAborted();
    if (Array.isArray(block)) {
      // The statement before it has finished, and a crash in here must not leave it in doubt.
      await this.#save();
      block.forEach((statement) => this.#announce(statement));
      const after = { finished: this.finished + block.length, digest: digestOf(block, this.#digest) };
      this.#sent = block;
      await stepper.commit({
        statements: block,
        record: () => this.#row({ ...after, running: null, details: { baseline: this.#baseline } }),
      });
    } else {
      if (block.kind !== "session" && !this.#opened) await this.#save(block);
      this.#opened = false;
      this.#announce(block);
      this.#sent = [block];
      await stepper.execute(block);
    }
    this.#advance(block);
  }

  #announce(statement: Statement): void {
    if (this.#context.verbose) this.#context.notify({ type: "statement", sql: writtenText(statement) });
  }

  #advance(block: Block): void {
    const statements = Array.isArray(block) ? block : [block];
    this.#beforeSettings = !Array.isArray(block) && block.kind === "session"
      ? this.#beforeSettings ?? { finished: this.finished, digest: this.#digest }
      : undefined;
    this.finished += statements.length;
    this.#digest = digestOf(statements, this.#digest);
  }

  async #save(running?: Statement): Promise<void> {
    if (!this.#context.records) return;
    await this.#context.connection.write(this.progress(running));
    this.#hasRow = true;
  }

  /** The row that says how far it has got, and which statement is `running`. */
  progress(running?: Statement, details?: ProgressDetails): Query[] {
    const { statements } = this.#step.compiled;
    const next = statements[this.finished + 1];
    const sent = running &&
      { digest: digestOf([running]), next: next ? digestOf([next]) : null, of: statements.length };
    return this.#row({
      finished: this.finished,
      digest: this.#digest,
      running: running ? noteOf(running) : null,
      details: { sent, beforeSettings: this.#beforeSettings, baseline: this.#baseline, ...details },
    });
  }

  #row(progress: Omit<Progress, "id" | "direction">): Query[] {
    const { id, direction } = this.#step;
    const { records } = this.#context;
    return records ? [records.progressed({ id, direction, ...progress }, { first: !this.#hasRow })] : [];
  }
}
