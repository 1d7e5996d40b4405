import { dirname } from "node:path";
import type { PropertyChange } from "../../schema/diff.ts";
import type { Schema } from "../../schema/model.ts";
import { list, type Query, raw, sql } from "../../sql/query.ts";
import type { Statement } from "../../sql/statement.ts";
import { QopError } from "../../util/errors.ts";
import { stat } from "../../util/files.ts";
import { columnsByTable, foundTables } from "../connection.ts";
import { DatabaseFailure } from "../failure.ts";
import type { UndoableRun } from "../rehearsal.ts";
import type {
  Connection,
  ConnectOptions,
  FoundTable,
  Row,
  Stepper,
  Unit,
  UnitObserver,
} from "../subsystem.ts";
import { isHeld, lockPath, tryHold } from "./connect/deployer_lock.ts";
import { MEMORY } from "./connect/path.ts";
import { needsKeysOff, SqliteSession, touchesSession } from "./connect/session.ts";
import { type Lap, lapOf } from "./connect/thread.ts";
import { SqliteStepper } from "./stepper.ts";
import { dialect } from "./syntax/dialect.ts";

/** A commit takes about a millisecond, so sharing them only pays in a long plan. */
const GROUP_FROM_UNITS = 32;
const GROUP_MS = 100;
const UNITS_PER_MESSAGE = 64;

/** The seam, on SQLite. */
export class SqliteConnection implements Connection {
  readonly syntax = { ...dialect.history, table: (name: string) => `main.${dialect.quoteIdentifier(name)}` };
  readonly session: SqliteSession;

  constructor(session: SqliteSession) {
    this.session = session;
  }

  static async open(options: ConnectOptions): Promise<SqliteConnection> {
    return new SqliteConnection(await SqliteSession.open(options));
  }

  async query(query: Query): Promise<Row[]> {
    await this.session.refresh();
    return await this.session.thread.run([query]);
  }

  async columns(tables: readonly string[], schema?: string): Promise<Map<string, string[]>> {
    if (schema !== undefined) return new Map();
    const wanted = list(tables.map((name) => sql`(${name})`));
    const rows = await this.query(sql`SELECT wanted.column1 AS wanted, c.name FROM (VALUES ${wanted}) wanted
      JOIN pragma_table_info(wanted.column1, 'main') c ORDER BY c.cid`);
    return columnsByTable(rows);
  }

  async tablesWith(columns: readonly string[]): Promise<FoundTable[]> {
    // A virtual table cannot be asked for its columns without its module.
    const query = sql`SELECT DISTINCT t.name FROM main.sqlite_schema t, pragma_table_info(t.name, 'main') c
      WHERE t.type = 'table' AND t.rootpage > 0 AND lower(c.name) IN (${list(columns)})`;
    return await foundTables(await this.query(query), this);
  }

  isLocked(): Promise<boolean> {
    return Promise.try(() => this.session.path !== MEMORY && isHeld(this.#lockPath()));
  }

  tryLock(): Promise<AsyncDisposable | undefined> {
    return Promise.try(() => {
      const { path } = this.session;
      if (path === MEMORY) return new AsyncDisposableStack();
      if (stat(dirname(path))) return tryHold(this.#lockPath());
      throw new QopError("config", `the folder of ${path} does not exist`, {
        hint: "`qop db create` creates it. Otherwise correct the connection.",
      });
    });
  }

  establish(definitions: readonly Query[]): Promise<void> {
    return this.write(definitions);
  }

  async write(queries: readonly Query[]): Promise<void> {
    const session = this.session;
    if (queries.length === 0) return;
    await session.create();
    await session.transaction(() => session.thread.run(queries), { stoppable: false });
  }

  async commit(units: readonly Unit[], observer: UnitObserver): Promise<void> {
    await this.session.create();
    let grouping = units.length >= GROUP_FROM_UNITS && observer.running === undefined;
    for (let next = 0, unit; (unit = units[next]);) {
      this.session.options.signal.throwIfAborted();
      if (grouping && canShareCommit(unit)) {
        const committed = await this.#commitGroup(units.slice(next), observer);
        next += committed;
        // One by one from here, so that those before the failure are kept and it is told exactly.
        grouping = committed > 0;
      } else {
        await this.#commitAlone(unit, observer);
        next++;
      }
    }
  }

  async format(script: { statements: readonly Statement[]; ownTables: readonly string[] }): Promise<void> {
    if (!/^PRAGMA\b/i.test(script.statements[0]?.text ?? "")) return;
    await (await import("./file_format.ts")).applyFormat(this.session, script);
  }

  async stepwise(): Promise<Stepper> {
    await this.session.create();
    return new SqliteStepper(this.session);
  }

  async undoableRun(): Promise<UndoableRun> {
    return await (await import("./checks/undoable_run.ts")).startUndoableRun(this.session, { scratch: true });
  }

  async schema(since?: Schema): Promise<Schema> {
    const { path, options: { notify } } = this.session;
    if (path !== MEMORY && !stat(path)) {
      notify({ type: "warning", message: `there is no database at ${path}; \`qop db create\` creates it` });
    }
    return await (await import("./catalog/read.ts")).readSchema(this.session, since);
  }

  async respelled(changes: readonly PropertyChange[]): Promise<PropertyChange[]> {
    return (await import("./catalog/spelling.ts")).respelled(changes);
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.session[Symbol.asyncDispose]();
  }

  async #commitAlone(unit: Unit, observer: UnitObserver): Promise<void> {
    const session = this.session;
    observer.started(unit);
    const began = performance.now();
    try {
      await session.commit(unit, { began, running: observer.running, enforcing: session.enforcesKeys });
      observer.committed(unit, performance.now() - began);
    } finally {
      await session.resetAfter(unit.statements);
    }
  }

  /** Commits as many of the first units as fit into a short time. Returns how many: none, if one failed. */
  async #commitGroup(units: readonly Unit[], observer: UnitObserver): Promise<number> {
    const { thread, options: { signal } } = this.session;
    // A deferred key is checked at the commit, where a later migration could hide an earlier one's violation.
    const deferred = raw("SELECT 1 FROM main.sqlite_schema WHERE sql LIKE '%INITIALLY%DEFERRED%' LIMIT 1");
    // Each message's records are written while the thread works on the one before.
    const lapsFrom = (first: number) =>
      Promise.try(() => sharingLaps(units.slice(first, first + UNITS_PER_MESSAGE)));
    let [found, laps] = await Promise.all([thread.run([deferred]), lapsFrom(0)]);
    if (found.length > 0) return 0;
    const durations: number[] = [];
    try {
      await this.session.transaction(async () => {
        const deadline = performance.now() + GROUP_MS;
        while (laps.length > 0) {
          const [first, last] = [durations.length, durations.length + laps.length];
          const reached = (index: number, unit = units[first + index]) => unit && observer.started(unit);
          const [done, next] = await Promise.all([
            thread.runLaps(laps, { budgetMs: deadline - performance.now(), reached }),
            lapsFrom(last),
          ]);
          laps = durations.push(...done) === last && performance.now() < deadline ? next : [];
        }
      });
    } catch (error) {
      if (signal.aborted || !(error instanceof DatabaseFailure) || error.facts.blocked) throw error;
      return 0;
    }
    durations.forEach((duration, index) => units[index] && observer.committed(units[index], duration));
    return durations.length;
  }

  #lockPath(): string {
    return lockPath(this.session.path, this.session.options.historyTable);
  }
}

/** The first units, as far as they can share a commit, each with its record. */
function sharingLaps(units: readonly Unit[]): Lap[] {
  const end = units.findIndex((unit) => !canShareCommit(unit));
  return units.slice(0, end === -1 ? undefined : end).map((unit) =>
    lapOf([...unit.statements, ...unit.record()])
  );
}

function canShareCommit({ statements }: Unit): boolean {
  return statements.length <= 100 && !needsKeysOff(statements) &&
    !statements.some((each) => touchesSession(each) || /DEFERRED/i.test(each.text));
}
