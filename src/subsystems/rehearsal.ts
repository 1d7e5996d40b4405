/** Running migrations in order to undo them. */
import type { Identity } from "../schema/model.ts";
import type { Statement } from "../sql/statement.ts";
import type { SchemaSource } from "./schema_source.ts";

/** A lock that a statement held on a table that existed before the rehearsal. */
export interface TableLock {
  readonly table: string;
  /** The database's name for it, such as `ACCESS EXCLUSIVE`. */
  readonly mode: string;
  readonly blocksReads: boolean;
  readonly blocksWrites: boolean;
  /** Whether it blocked writes during work that grows with a table. */
  readonly prolonged: boolean;
  /** How to do without a prolonged lock, where there is a way. */
  readonly safer: string | null;
}

/** A table whose rows were all written anew. */
export interface Rewrite {
  readonly table: string;
  readonly bytes: number;
  readonly safer: string | null;
}

/** Values that are gone once the migration has run. */
export interface DataLoss {
  readonly table: string;
  /** Null when whole rows are gone. */
  readonly column: string | null;
  readonly count: number;
  /** Whether the count was worked out from a sample of a large table. */
  readonly estimated: boolean;
  /** Whether other values stand in their place, as when they were cut, rounded or swapped. */
  readonly altered: boolean;
  readonly safer: string | null;
}

/** What one statement did in a rehearsal. */
export interface Measurement {
  readonly statement: Statement;
  /** Why it was not run, when it was not. */
  readonly leftOut?: string;
  readonly durationMs: number;
  /** Rows inserted, updated or deleted. */
  readonly rows: number;
  readonly locks?: readonly TableLock[];
  readonly rewrites?: readonly Rewrite[];
  readonly losses?: readonly DataLoss[];
  /** The tables that it changed and that had no rows, which could have shown a hazard. */
  readonly unjudged?: readonly string[];
  /** Why some other hazard could not have shown. It completes "could not judge:". */
  readonly doubt?: string;
}

/** The measurement of a statement that was not run. The reason completes "left out, as". */
export function leftOut(statement: Statement, reason = "it cannot run in a transaction"): Measurement {
  return { statement, leftOut: reason, durationMs: 0, rows: 0 };
}

/** A scratch database, whose few generated rows stand for tables of any size. */
export interface ScratchRehearsal {
  /** Tables that no running release has, so that their locks block nobody. */
  readonly fresh?: readonly Pick<Identity, "schema" | "name">[];
  /** The statements of the same deployment that have run already. Values that they copied have moved. */
  readonly earlier?: readonly Statement[];
}

/** What a rehearsal is for. */
export interface RehearsalOptions {
  /** All that will run. */
  readonly statements: readonly Statement[];
  /** Set when the connection is to a scratch database. */
  readonly scratch?: ScratchRehearsal;
}

/** One migration of a rehearsal. */
export interface RehearsedScript {
  /** None begins or ends a transaction. */
  readonly statements: readonly Statement[];
  /** Whether the real run would commit just before this statement, and so free its locks. */
  commitsBefore(statement: Statement): boolean;
  /** Hears of each statement once it has run, or has been left out. */
  measured(measurement: Measurement): void;
}

/** A plan, run and measured statement by statement. Disposing of it undoes everything, unless it is `kept`. */
export interface Rehearsal extends AsyncDisposable {
  /** What a reader of the results must know about how they were obtained. Read it last. */
  readonly note?: string;
  /** Its changes stay, as they do in a scratch database whose DDL cannot roll back. */
  readonly kept?: boolean;
  /** It looks for no hazards, so that finding none says nothing. */
  readonly judgesNothing?: boolean;
  /** Runs a migration on top of the earlier ones. A statement runs on the target only if a rollback undoes it. */
  run(script: RehearsedScript): Promise<Measurement[]>;
}

/** Atomic migrations, run at full speed in one transaction. Disposing of it rolls them back. */
export interface UndoableRun extends SchemaSource, AsyncDisposable {
  /** Runs one migration, then makes the checks and the reset that its commit would bring. */
  run(statements: readonly Statement[]): Promise<void>;
}
