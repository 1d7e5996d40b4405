import type { Statement } from "../sql/statement.ts";

/** A lock that a statement took on a table that existed before the rehearsal. */
export interface TableLock {
  readonly table: string;
  /** The database's name for it, such as `ACCESS EXCLUSIVE`. */
  readonly mode: string;
  readonly blocksReads: boolean;
  readonly blocksWrites: boolean;
  /** Whether the table had rows and the statement scanned or rewrote it under this lock. */
  readonly prolonged: boolean;
}

/** A table whose rows were all written anew. */
export interface Rewrite {
  readonly table: string;
  readonly bytes: number;
}

/** Values that are gone once the migration has run. */
export interface DataLoss {
  readonly table: string;
  /** Null when the whole table was dropped or emptied. */
  readonly column: string | null;
  readonly count: number;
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
}

/** A trial of a plan. Disposing of it undoes everything. */
export interface Rehearsal extends AsyncDisposable {
  /** What a reader of the results must know about how they were obtained. */
  readonly note?: string;
  /**
   * Runs one migration's statements on top of the earlier ones. None begins or ends a transaction;
   * `standalone` ones never run on the target.
   */
  run(statements: readonly Statement[]): Promise<Measurement[]>;
}
