/** Several migrations in one transaction that is rolled back. Any may rebuild a table, so foreign keys are off. */
import type { PropertyChange } from "../../../schema/diff.ts";
import type { Schema } from "../../../schema/model.ts";
import { raw } from "../../../sql/query.ts";
import type { Statement } from "../../../sql/statement.ts";
import { Words } from "../../../sql/words.ts";
import type { UndoableRun } from "../../rehearsal.ts";
import { readSchema } from "../catalog/read.ts";
import { respelled } from "../catalog/spelling.ts";
import { refuseNewViolations, runWithActions, type Violations, violations } from "../connect/foreign_keys.ts";
import { type SqliteSession, touchesSession } from "../connect/session.ts";
import { dialect, pragmaOf } from "../syntax/dialect.ts";

/** These leave no row without its parent. */
const KEEPS_PARENTS = /^(CREATE|DROP\s+(INDEX|VIEW|TRIGGER))\b|^ALTER\b(?!.*\b(REFERENCES|RENAME)\b)/is;

/** Opens the transaction, with foreign keys off. In a `scratch` database, nobody else holds or awaits a lock. */
export async function startUndoableRun(
  session: SqliteSession,
  { scratch = false } = {},
): Promise<SqliteUndoableRun> {
  const { thread, enforcesKeys, options } = session;
  // Without a journal, which a `session` statement can turn off, a rollback would leave the file changed.
  const mayLackJournal = options.session.some((each) => /journal_mode.*\boff\b/is.test(each));
  for (const { name } of mayLackJournal ? await thread.run([raw("PRAGMA database_list")]) : []) {
    const pragma = `PRAGMA ${dialect.quoteIdentifier(String(name))}.journal_mode`;
    const [row] = await thread.run([raw(pragma)]);
    if (row?.journal_mode === "off") await thread.run([`${pragma} = DELETE`]);
  }
  const beginning = ["PRAGMA foreign_keys = OFF", "BEGIN IMMEDIATE"];
  if (scratch) thread.defer(beginning, { inTransaction: true });
  else await thread.run(beginning, { stoppable: true });
  // A scratch database rarely has a row without its parent, and where it does, a real run follows the failure.
  const known = !enforcesKeys ? undefined : scratch ? new Map() : await violations(thread);
  return new SqliteUndoableRun(session, { known, scratch });
}

/** Runs whole migrations, or for a rehearsal one statement at a time. Disposing of it rolls all of them back. */
class SqliteUndoableRun implements UndoableRun {
  readonly #session: SqliteSession;
  readonly #scratch: boolean;
  #violations: Violations | undefined;
  #enforcing: boolean;
  /** What takes the session back to how this migration found it. */
  #undo: string[] = [];
  #touchedSession = false;
  #mayHaveOrphaned = false;

  /** `known` are the rows that lack their parent already. */
  constructor(
    session: SqliteSession,
    { known, scratch }: { known: Violations | undefined; scratch: boolean },
  ) {
    this.#scratch = scratch;
    this.#session = session;
    this.#violations = known;
    this.#enforcing = session.enforcesKeys;
  }

  async run(statements: readonly Statement[]): Promise<void> {
    for (const statement of statements) await this.execute(statement);
    await this.endMigration();
  }

  /** Runs one statement of a migration. */
  async execute(statement: Statement): Promise<void> {
    const { thread } = this.#session;
    this.#touchedSession ||= touchesSession(statement);
    this.#mayHaveOrphaned ||= !KEEPS_PARENTS.test(statement.text);
    const pragma = statement.kind === "session" ? pragmaOf(statement) : undefined;
    for (const row of pragma ? await thread.run([raw(`PRAGMA ${pragma.name}`)]) : []) {
      this.#undo.unshift(`PRAGMA ${pragma?.name} = ${Object.values(row)[0]}`);
    }
    this.#enforcing = await runWithActions(thread, [statement], {
      enforcing: this.#enforcing,
      replacing: replaces(statement),
      stoppable: true,
    });
  }

  /** Makes the checks of a commit, and forgets what the migration did to the session. */
  async endMigration(): Promise<void> {
    const { thread, enforcesKeys } = this.#session;
    if (this.#mayHaveOrphaned) this.#violations &&= await refuseNewViolations(thread, this.#violations);
    this.#mayHaveOrphaned = false;
    this.#enforcing = enforcesKeys;
    if (!this.#touchedSession) return;
    const temporary = await thread.run([
      raw("SELECT type, name FROM temp.sqlite_schema WHERE type <> 'index' AND name NOT GLOB 'sqlite_*'"),
    ]);
    const drops = temporary.map(({ type, name }) =>
      `DROP ${type} IF EXISTS temp.${dialect.quoteIdentifier(String(name))}`
    );
    await thread.run([...this.#undo.splice(0), ...drops]);
  }

  schema(since?: Schema): Promise<Schema> {
    return readSchema(this.#session, since);
  }

  respelled(changes: readonly PropertyChange[]): Promise<PropertyChange[]> {
    return Promise.resolve(respelled(changes));
  }

  async [Symbol.asyncDispose](): Promise<void> {
    const { thread, enforcesKeys } = this.#session;
    if (thread.abandoned) return;
    // SQLite itself ends a transaction on some failures.
    const ending = thread.inTransaction ? ["ROLLBACK"] : [];
    const commands = [...ending, ...this.#undo, `PRAGMA foreign_keys = ${enforcesKeys}`];
    if (this.#scratch && this.#undo.length === 0) thread.defer(commands, { inTransaction: false });
    else await thread.run(commands);
  }
}

function replaces({ text }: Statement): boolean {
  return /^(REPLACE|INSERT|WITH)\b/i.test(text) && /REPLACE/i.test(text) &&
    new Words(dialect.tokens(text)).seek("REPLACE", "INTO");
}
