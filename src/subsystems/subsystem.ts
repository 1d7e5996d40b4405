/** The seam between the engine and a database. */
import type { DatabaseObject } from "../schema/model.ts";
import type { Dialect, Statement } from "../sql/statement.ts";
import type { Administration } from "./administration.ts";
import type { Backups } from "./backups.ts";
import type { Connection, ConnectOptions, Target } from "./connection.ts";
import type { Contents } from "./contents.ts";
import type { Planner } from "./planner.ts";
import type { Rehearsal, RehearsalOptions } from "./rehearsal.ts";
import type { RowWriter } from "./row_writer.ts";
import type { LocalServer, LocalServerOptions, ScratchServer } from "./scratch.ts";
import type { SessionEffect } from "./session_effects.ts";
import type { TableReader } from "./table_reader.ts";
import type { TableRows } from "./table_rows.ts";
import type { Tenancy } from "./tenancy.ts";

export * from "./connection.ts";

/** A kind of database. Importing one is cheap: all that does work is loaded on demand. */
export interface Subsystem {
  /** As in `qop sub <name>` and `[subsystem.<name>]`. */
  readonly name: string;
  readonly aliases: readonly string[];
  readonly title: string;
  /** Whether a connection string is one of this database's. */
  recognises(url: string): boolean;
  readonly exampleUrl: string;
  /** Present for a server, which has a host, a user and a password, and absent for a file. */
  readonly server?: {
    readonly usualPort: number;
    /** The variables of its own clients that name a database by themselves. */
    readonly variables?: readonly string[];
    /** Where certificates are checked by default: the URL's option that accepts any. */
    readonly anyCertificate?: string;
  };
  /** Where the history tables live unless `schema` says otherwise. Absent when it has no schemas. */
  readonly defaultSchema?: string;
  /** The `--allow-*` flags it needs beyond the core's, each with its reason. */
  readonly permissions: Readonly<Record<string, string>>;
  driver(): Promise<Driver>;
  /** Starts a throwaway server from this machine's programs. */
  localServer?(options: LocalServerOptions): Promise<LocalServer>;
}

/** A target as it may be shown. */
export interface TargetDescription {
  /** A URL or an absolute path, without a password. */
  readonly label: string;
  /** The database's name, or the file's without its extension. */
  readonly database: string;
}

/** What a database may lack. `Workspace.capability` refuses an operation that needs a missing one. */
export interface Capabilities<C extends Connection = Connection> {
  rehearse(connection: C, options: RehearsalOptions): Promise<Rehearsal>;
  /** Where scratch databases like the connected one can be made. */
  scratchServer(connection: C): Promise<ScratchServer>;
  backups(): Promise<Backups>;
  /** What writes SQL from the difference of two schemas. */
  planner(): Promise<Planner>;
  /** The rows and counters of a scratch database, as SQL. */
  contents(connection: C): Promise<Contents>;
  /** How many databases with the same migrations are found. */
  tenancy(): Promise<Tenancy<C>>;
  /** Reaches the target from outside, to create or drop it. Errors are those of {@link Driver.connect}. */
  administer(options: ConnectOptions): Promise<Administration>;
}

/** A loaded subsystem, whose connections are of the type `C`. */
export interface Driver<C extends Connection = Connection> extends Partial<Capabilities<C>> {
  readonly dialect: Dialect;
  /** For a scratch database. Without it, one in which a script ran outside a transaction is made anew. */
  tableRows?(connection: C): Promise<TableRows>;
  /** For a scratch database, whose `tables` are about to get generated rows. */
  rowWriter?(connection: C, tables: readonly DatabaseObject[]): Promise<RowWriter>;
  /** For comparing what a scratch database's tables hold. */
  tableReader?(connection: C): Promise<TableReader>;
  /** Throws a `config` error, which never quotes the password, when the target is malformed. */
  describe(target: Target): TargetDescription;
  /**
   * Makes one attempt and writes nothing. Throws `connection` for what may pass by waiting,
   * `authentication` for a wrong or missing password, and another code for the rest.
   */
  connect(options: ConnectOptions): Promise<C>;
  /** What each statement of a script does with its session. The connection is for reading routines' bodies. */
  sessionEffects(statements: readonly Statement[], connection: C): Promise<SessionEffect[]>;
}
