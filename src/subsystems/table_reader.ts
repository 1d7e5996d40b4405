/** Reading what tables hold, in order to compare it. */
import type { Row } from "./connection.ts";

/** A table that stores rows. */
export interface Table {
  /** Stays the same for as long as the database can tell that it is the same table. */
  readonly id: string;
  /** As a person would write it. */
  readonly name: string;
  /** Without its schema or quotes. */
  readonly bareName: string;
  /** The names of the columns that store values, by an id like the table's. */
  readonly columns: ReadonlyMap<string, string>;
  /** The columns of its primary key. */
  readonly key: readonly string[];
  /** Its own definition may turn an `INSERT` into a `REPLACE`. */
  readonly replaces?: boolean;
}

/** How one database's tables are read. */
export interface TableReader<T extends Table = Table> {
  tables(): Promise<ReadonlyMap<string, T>>;
  /** SQL for a column's value as text. */
  text(table: T, column: string): string;
  /** SQL for its stored bytes in lower-case hexadecimal. It is null for a value that is neither text nor binary. */
  hex(table: T, column: string): string;
  /** SQL for an integer that the texts decide. */
  hash(texts: readonly string[]): string;
  /** Runs the query that `select` makes of the table's name in SQL. */
  query(table: T, select: (from: string) => string): Promise<Row[]>;
}
