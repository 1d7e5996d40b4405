/** An open database, as the engine uses it. */
import type { Query } from "../sql/query.ts";
import type { HistorySyntax } from "../sql/standard.ts";
import type { Statement } from "../sql/statement.ts";
import type { Environment } from "../util/environment.ts";
import type { Listener } from "../util/events.ts";
import type { UndoableRun } from "./rehearsal.ts";
import type { SchemaSource } from "./schema_source.ts";

/** Which database. The parts override those in `url`, which may be empty. */
export interface Target {
  readonly url: string;
  readonly host?: string;
  readonly port?: number;
  readonly database?: string;
  readonly user?: string;
  readonly password?: string;
  /** Set for a tenant that is a schema. It must exist, leads the search path, and bounds what the catalog is asked. */
  readonly schema?: string;
  readonly env: Environment;
  /** Where a relative path in the connection leads, from the working directory. By default it starts there. */
  locate?(path: string): string;
}

/** How to connect. Times are in seconds, and 0 is no limit. */
export interface ConnectOptions {
  readonly target: Target;
  /** Of the history. When absent, the database chooses. */
  readonly schema?: string;
  /** The text of the project's ups, for that choice. */
  scripts(): readonly string[];
  /** The name of the history table. Deployers exclude each other when they share it and the schema. */
  readonly historyTable: string;
  /** Statements whose effect holds for every migration and for the bookkeeping. */
  readonly session: readonly string[];
  /** Set for a scratch database, in which only the project's own files have run. */
  readonly isScratch?: boolean;
  readonly timezone?: string;
  readonly timeout?: number;
  readonly lockTimeout: number;
  /** Cancels a migration's running statement. Bookkeeping still works afterwards, where it can. */
  readonly signal: AbortSignal;
  readonly notify: Listener;
}

/** A row of a result. Booleans may be 0 and 1, and large integers strings. */
export type Row = Readonly<Record<string, unknown>>;

/** Statements that commit together with qop's record of them, or not at all. */
export interface Unit {
  /** None is `standalone`, or begins or ends a transaction. */
  readonly statements: readonly Statement[];
  /** Runs after the statements, untouched by what they did to the session. May be called again. */
  record(): readonly Query[];
}

/** Is told of units as they run. A unit may start again after a rollback, but commits once. */
export interface UnitObserver {
  started(unit: Unit): void;
  /** When present, statements go one at a time and each is announced here first. */
  running?(statement: Statement): void;
  /** Called only once the unit is durable. */
  committed(unit: Unit, durationMs: number): void;
}

/** A script, how many of its statements earlier attempts finished, and what the first of those noted. */
export interface StepwiseAttempt {
  readonly statements: readonly Statement[];
  readonly finished: number;
  readonly baseline?: string;
}

/** One migration's session while it runs outside a transaction. Disposing of it resets the session. */
export interface Stepper extends AsyncDisposable {
  /** Runs first, and notes what {@link finish} will compare with. Returns the `baseline` for a later attempt. */
  begin?(attempt: StepwiseAttempt): Promise<string | undefined>;
  /** Runs a statement on its own; it is durable on return. */
  execute(statement: Statement): Promise<void>;
  /** Runs a transaction that the script itself wrote. */
  commit(unit: Unit): Promise<void>;
  /** Checks what can only be judged once every statement has run. */
  finish?(): Promise<void>;
}

/** Whose deployers a lock keeps out: this history's, or where the database can tell, those of all its schemas. */
export type LockScope = "history" | "database";

/** Where a session's objects go, on a database that has schemas. */
export interface Schemas {
  readonly history: string;
  /** Those in which a name without a schema is looked for. The first takes new objects. */
  readonly path: readonly string[];
  /** Whether the path was set, and is not just the default. */
  readonly chosen: boolean;
  /** Those that hold objects which the scripts name without a schema. Undefined if they name none. */
  holding(scripts: readonly string[]): Promise<string[] | undefined>;
  /** Another schema whose history has this migration, and has applied it to what this connection would change. */
  historyOfSame(migration: { id: string; checksum: string }): Promise<string | undefined>;
  /** The schema that the history's migrations went into, when this connection's would not. */
  migratedInstead(): Promise<string | undefined>;
  /** A schema which shows that the history's is meant as a tenant, although it is not on the path. */
  fellowTenant?(): Promise<string | undefined>;
}

/** A table, and the names of its columns. */
export interface FoundTable {
  /** Absent where there are no schemas. */
  readonly schema?: string;
  readonly name: string;
  readonly columns: readonly string[];
}

/** A script that is about to run statement by statement. */
export interface StepwiseScript {
  readonly statements: readonly Statement[];
  /** Those that are still to run, and are in none of the script's own transactions. */
  readonly loose: ReadonlySet<Statement>;
  /** Set if the script has just been rolled back, because this statement cannot run in a transaction. */
  readonly failedAt?: Statement;
}

/** Why a script would mean something else statement by statement, or in a transaction. */
export interface Obstacle {
  readonly statement?: Statement;
  readonly reason: string;
  /** It is something that the attempt in a transaction left behind. */
  readonly lasting?: boolean;
}

/** An open database. It never reconnects. Whatever the database refuses is a `DatabaseFailure`. */
export interface Connection extends SchemaSource, AsyncDisposable {
  /** The dialect's, and the quoted name of a `table` in the history's schema. */
  readonly syntax: HistorySyntax & { table(name: string): string };
  /** Reads, under the `session` statements. */
  query(query: Query): Promise<Row[]>;
  /** The column names of those of the tables that exist in `schema`, by default the history's. */
  columns(tables: readonly string[], schema?: string): Promise<Map<string, string[]>>;
  /** The tables, in any schema, that have one of these columns, which are given in lower case. */
  tablesWith(columns: readonly string[]): Promise<FoundTable[]>;
  /** Absent where a database has no schemas. */
  readonly schemas?: Schemas;
  /** A warning, if users who should not can change these tables of the history. */
  exposure?(tables: readonly string[]): Promise<string | undefined>;
  /** Throws if a script is too large for this server to run or to store. */
  checkSize?(script: { readonly file: string; readonly text: string }): void;
  /** Whether another deployer holds the lock. Writes nothing. */
  isLocked(): Promise<boolean>;
  /** Takes the deployer lock without waiting. It cannot outlive the process. */
  tryLock(scope?: LockScope): Promise<AsyncDisposable | undefined>;
  /** Runs the history's DDL. First creates the place where it lives, such as the file or the schema. */
  establish(definitions: readonly Query[]): Promise<void>;
  /** Commits bookkeeping in one transaction. It may be called while a {@link Stepper} is open. */
  write(queries: readonly Query[]): Promise<void>;
  /** Commits the units in order, each starting from a fresh session. A failure keeps those before it. */
  commit(units: readonly Unit[], observer: UnitObserver): Promise<void>;
  /** `statements` are all that the stepper will be given, where that is known. */
  stepwise(statements?: readonly Statement[]): Promise<Stepper>;
  /** Absent where nothing that lasts for one transaction changes what later statements do. */
  obstacleToStepwise?(script: StepwiseScript): Promise<Obstacle | undefined>;
  /** Why this server would not roll these statements back, although its dialect says so. */
  obstacleToTransaction?(statements: readonly Statement[]): Obstacle | undefined;
  /** Does what the run's first script asks for and only an empty database allows, before qop's tables are made. */
  format?(script: { statements: readonly Statement[]; ownTables: readonly string[] }): Promise<void>;
  /** Absent where DDL cannot roll back. */
  undoableRun?(): Promise<UndoableRun>;
}

/** The answer to {@link Connection.columns}, from rows of a table (`wanted`) and a column (`name`). */
export function columnsByTable(rows: readonly Row[]): Map<string, string[]> {
  const tables = Map.groupBy(rows, (row) => String(row.wanted));
  return new Map(
    [...tables].map(([table, own]) => [table, [...new Set(own.map((row) => String(row.name)))]]),
  );
}

/** The answer to {@link Connection.tablesWith}, from rows with the `name` of a table in the history's schema. */
export async function foundTables(rows: readonly Row[], connection: Connection): Promise<FoundTable[]> {
  const found = rows.length > 0 ? await connection.columns(rows.map((row) => String(row.name))) : [];
  return Array.from(found, ([name, columns]) => ({ name, columns }));
}
