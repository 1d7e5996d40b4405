/** A migration's session while it runs statement by statement. */
import type { Statement } from "../../sql/statement.ts";
import { DatabaseFailure } from "../failure.ts";
import type { Stepper, Unit } from "../subsystem.ts";
import type { Database } from "./database.ts";
import {
  dropsTable,
  enforcementSetBy,
  refuseNewViolations,
  type Violations,
  violations,
} from "./foreign_keys.ts";

/** See {@link Stepper}. */
export class SqliteStepper implements Stepper {
  readonly #database: Database;
  readonly #ran: Statement[] = [];
  #enforcing: boolean;
  /** As they were when the first statement ran with foreign keys off. */
  #violations: Violations | undefined;

  constructor(database: Database) {
    this.#database = database;
    this.#enforcing = database.enforcesKeys;
  }

  async execute(statement: Statement): Promise<void> {
    const database = this.#database;
    const { thread } = database;
    const keysOff = dropsTable(statement) || /^ALTER\b/i.test(statement.text);
    if (database.enforcesKeys && (keysOff || !this.#enforcing)) this.#violations ??= await violations(thread);
    this.#ran.push(statement);
    const run = () => thread.run([statement], { stoppable: true });
    try {
      await (keysOff ? database.withKeysOff(run, this.#enforcing) : run());
    } catch (error) {
      // It commits by itself if it ends before the process does.
      throw thread.abandoned && error instanceof DatabaseFailure
        ? new DatabaseFailure(error.server, { outcome: "unknown" })
        : error;
    }
    this.#enforcing = enforcementSetBy(statement) ?? this.#enforcing;
  }

  async commit(unit: Unit): Promise<void> {
    for (const statement of unit.statements) this.#ran.push(statement);
    await this.#database.commit(unit, { enforcing: this.#enforcing });
  }

  async finish(): Promise<void> {
    if (this.#violations) await refuseNewViolations(this.#database.thread, this.#violations);
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.#database.resetAfter(this.#ran);
  }
}
