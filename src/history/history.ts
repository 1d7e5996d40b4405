/** What a database says has been done to it. */
import type { Direction } from "../events.ts";
import type { Script } from "../migrations/migration.ts";

/** A migration, or the last run of a repeatable script, as recorded. */
export interface Applied {
  readonly id: string;
  /** RFC 3339, in UTC. */
  readonly at: string;
  readonly checksum: string;
  readonly name: string | null;
  readonly comment: string | null;
  readonly locked: boolean;
}

/** How far a migration got outside a transaction. */
export interface Progress {
  readonly id: string;
  readonly direction: Direction;
  /** How many statements are known to have finished. */
  readonly finished: number;
  /** Of those statements' text. */
  readonly digest: string;
  /** The start of the statement that was sent next, as long as its outcome is not known. */
  readonly running: string | null;
}

/** The whole record, by id. */
export interface History {
  readonly applied: ReadonlyMap<string, Applied>;
  readonly repeated: ReadonlyMap<string, Applied>;
  readonly unfinished: ReadonlyMap<string, Progress>;
}

/** A migration's SQL as it was applied. */
export interface StoredScripts {
  readonly up: Script;
  readonly down: Script | undefined;
}

/** One line of the audit trail. */
export interface LogEntry {
  readonly id: string;
  readonly migration: string;
  /**
   * `up`, `down`, `repeat`, `up-failed`, `down-failed`, `mark-applied`, `mark-pending`, `accept`,
   * `skip-statement` or `adopt`.
   */
  readonly operation: string;
  /** RFC 3339, in UTC. */
  readonly at: string;
  /** Like `host` and `durationMs`, null in rows that the Rust tool wrote. */
  readonly user: string | null;
  readonly host: string | null;
  readonly durationMs: number | null;
  readonly error: string | null;
}
