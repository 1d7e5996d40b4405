/** One session with the server: sends SQL, and turns what goes wrong into a `DatabaseFailure`. */
import { Buffer } from "node:buffer";
import type { QueryError, ResultSetHeader } from "mysql2";
import type { Statement } from "../../../sql/statement.ts";
import { messageOf } from "../../../util/errors.ts";
import { settlesWithin } from "../../../util/pause.ts";
import { DatabaseFailure } from "../../failure.ts";
import type { Row } from "../../subsystem.ts";
import type { Address } from "./address.ts";
import { type Client, type ClientOptions, openClient } from "./client.ts";

/** How MySQL 8 and 5.7, and how MariaDB, refuse a foreign key to a table that does not exist yet. */
const NO_REFERENCED_TABLE = [1824, 1215];
const CANNOT_CREATE = 1005;
const FOREIGN_KEY_HINT =
  "If the table that it refers to is created later, these migrations were written to run " +
  'without such checks: put session = ["SET FOREIGN_KEY_CHECKS=0"] in the config, or that statement in QOP_SESSION.';

/** What the server answered to a command's last statement. */
export interface Reply {
  readonly rows: Row[];
  readonly affected: number;
  readonly warnings: number;
  /** The session's variables that the command changed, of those that the server reports. */
  readonly changed?: Readonly<Record<string, string>>;
}

/** A line of `SHOW WARNINGS`. */
export interface Warning {
  readonly level: string;
  readonly code: number;
  readonly message: string;
}

const IN_TRANSACTION = 1;
const NO_BACKSLASH_ESCAPES = 512;
/**
 * The server is shutting down, killed the connection, or found it idle for too long. A script can signal these
 * too, MySQL uses the second for a cancelled statement, and MariaDB the last for a missing trigger.
 */
const FAREWELLS = [1053, 1317, 1927, 3169, 4031];
const LOCK_WAIT_TIMEOUT = 1205;
/** Settings that cannot change in a transaction: its characteristics, and those of replication. */
const NEEDS_AUTOCOMMIT = [1179, 1568, 1679, 1685, 1694, 1766, 1929, 1953];
const GOODBYE_MS = 100;

/** One connection to the server. It never reconnects. */
export class Wire implements AsyncDisposable {
  /** Whether one command may hold several statements. */
  readonly takesSeveral: boolean;
  readonly #client: Client;
  readonly #waiting = new Set<(error: Error) => void>();
  readonly #utf8: number | undefined;
  #closed = false;

  private constructor(client: Client, { multipleStatements = false }: ClientOptions) {
    this.takesSeveral = multipleStatements;
    this.#client = client;
    this.#utf8 = client.connection.config.charsetNumber;
    // After each reset mysql2 would ask for the character set, to escape values by. qop gives it none.
    Object.defineProperty(client.connection, "_clientCharsetUnknown", { get: () => false, set() {} });
  }

  static async open(address: Address, options: ClientOptions = {}): Promise<Wire> {
    return new Wire(await openClient(address, options), options);
  }

  /** The version with which the server greeted this connection. */
  get greeting(): string {
    const connection = this.#client.connection as unknown as { _handshakePacket?: { serverVersion: string } };
    return connection._handshakePacket?.serverVersion ?? "";
  }

  /** Whether it was closed, by either side. */
  get closed(): boolean {
    return this.#closed || this.#client.socket.destroyed;
  }

  /** Whether a transaction was open after the last command that succeeded. */
  get inTransaction(): boolean {
    return (this.#status & IN_TRANSACTION) !== 0;
  }

  /** Whether a backslash in a string escapes the next character, under the session's `sql_mode`. */
  get backslashEscapes(): boolean {
    return (this.#status & NO_BACKSLASH_ESCAPES) === 0;
  }

  /** Sends one command. A script's statement is named in the failure. */
  async send(command: string | Statement): Promise<Reply> {
    const statement = typeof command === "string" ? undefined : command;
    const sql = statement?.text ?? command as string;
    // mysql2 follows a script's SET NAMES, but qop sends only UTF-8, and the bundle has no other encoder.
    this.#client.connection.config.charsetNumber = this.#utf8;
    const [result, fields] = await this.#call<[unknown, unknown[]?]>(
      (done) => this.#client.connection.query(sql, (error, ...answer) => done(error, answer)),
      statement,
    );
    // Several results come as an array with one list of fields, or none, for each.
    const several = fields !== undefined && (fields[0] === undefined || Array.isArray(fields[0]));
    const last = (several ? (result as unknown[]).at(-1) : result) as Row[] | ResultSetHeader;
    if (Array.isArray(last)) return { rows: last, affected: 0, warnings: 0 };
    const changed = (last as { stateChanges?: { systemVariables: Reply["changed"] } }).stateChanges
      ?.systemVariables;
    return { rows: [], affected: Number(last.affectedRows), warnings: last.warningStatus, changed };
  }

  /** Sends qop's own statements until one fails: in one command, if it takes several and a `packet` holds them. */
  async sendAll(statements: readonly string[], { packet }: { packet: number }): Promise<Reply> {
    const fits = statements.reduce((total, { length }) => total + 3 * length + 1, 0) < packet;
    let reply: Reply = { rows: [], affected: 0, warnings: 0 };
    for (
      const command of this.takesSeveral && fits && statements.length > 1
        ? [statements.join(";")]
        : statements
    ) {
      reply = await this.send(command);
    }
    return reply;
  }

  /** The first row of a query. */
  async row(sql: string): Promise<Row> {
    return (await this.send(sql)).rows[0] ?? {};
  }

  /** For cleaning up: there is nothing to clean on a connection that is gone, and nobody to tell. */
  attempt(sql: string): Promise<Reply | undefined> {
    return this.send(sql).catch(() => undefined);
  }

  /** The warnings of the last statement. */
  async warnings(): Promise<Warning[]> {
    const rows = (await this.attempt("SHOW WARNINGS"))?.rows ?? [];
    return rows.map((row) => ({
      level: String(row.Level),
      code: Number(row.Code),
      message: String(row.Message),
    }));
  }

  /** Drops variables, temporary tables and locks. The current database and the role stay. */
  reset(): Promise<void> {
    return this.#call((done) => this.#client.connection.reset((error) => done(error, undefined)));
  }

  /** Closes the socket under whatever is running, which then fails as a lost connection. */
  abandon(): void {
    this.#closed = true;
    this.#client.connection.destroy();
    this.#client.socket.destroy();
    for (const fail of this.#waiting) fail(new Error("qop stopped waiting for an answer"));
  }

  /** Says goodbye, or else the server logs an aborted connection. */
  async [Symbol.asyncDispose](): Promise<void> {
    const { connection, socket } = this.#client;
    if (!this.closed && this.#waiting.size === 0) {
      await settlesWithin(
        new Promise((resolve) => (socket.once("close", resolve), connection.end())),
        GOODBYE_MS,
      );
    }
    this.abandon();
  }

  get #status(): number {
    return (this.#client.connection as unknown as { serverStatus: number }).serverStatus;
  }

  /** Whether an error is the server's answer on a connection that is still there. */
  async #survived(error: unknown): Promise<boolean> {
    const { errno = 0, fatal, sqlState } = error as QueryError;
    if (fatal || sqlState === undefined) return false;
    if (!FAREWELLS.includes(errno)) return true;
    return await this.#call((done) => this.#client.connection.ping((failed) => done(null, !failed)));
  }

  async #call<T>(
    start: (done: (error: Error | null, value: T) => void) => void,
    statement?: Statement,
  ): Promise<T> {
    let giveUp: (error: Error) => void = () => {};
    try {
      return await new Promise<T>((resolve, reject) => {
        if (this.#closed) throw new Error("the connection is closed");
        this.#waiting.add(giveUp = reject);
        start((error, value) => error ? reject(error) : resolve(value));
      });
    } catch (error) {
      if (await this.#survived(error)) throw failureOf(error, statement);
      this.abandon();
      const lost = { message: "the connection to the server was lost", detail: messageOf(error) };
      throw new DatabaseFailure(lost, { outcome: "unknown" });
    } finally {
      this.#waiting.delete(giveUp);
    }
  }
}

/** The server's number for the error behind a failure. */
export function errorNumber(error: unknown): number | undefined {
  return error instanceof DatabaseFailure ? parseInt(error.server.code ?? "") || undefined : undefined;
}

function failureOf(error: unknown, statement: Statement | undefined): DatabaseFailure {
  const { errno = 0, sqlState, message } = error as QueryError;
  const code = sqlState ? `${errno}, ${sqlState}` : String(errno);
  const needsNoChecks = NO_REFERENCED_TABLE.includes(errno) ||
    (errno === CANNOT_CREATE && /\berrno: 150\b/.test(message));
  return new DatabaseFailure({ message, code, ...needsNoChecks && { hint: FOREIGN_KEY_HINT } }, {
    statement,
    offset: statement && offsetOf(message, statement.text),
    needsAutocommit: statement && NEEDS_AUTOCOMMIT.includes(errno),
    blocked: errno === LOCK_WAIT_TIMEOUT,
  });
}

/** A syntax error quotes up to 80 bytes from the fault on, with `?` for what is beyond three bytes of UTF-8. */
function offsetOf(message: string, text: string): number | undefined {
  const [, quoted, line] = / near '(.*)' at line (\d+)$/s.exec(message) ?? [];
  if (quoted === undefined) return undefined;
  const cut = Buffer.byteLength(quoted) >= 70;
  const near = RegExp.escape(cut ? quoted.replace(/\.\.\.$/, "") : quoted).replaceAll("\\?", ".");
  const pattern = new RegExp(cut ? near : `${near}$`, "gsu");
  for (let left = Number(line) - 1; left > 0; left--) {
    pattern.lastIndex = text.indexOf("\n", pattern.lastIndex) + 1;
  }
  return pattern.exec(text)?.index;
}
