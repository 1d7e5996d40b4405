/**
 * The session in which scripts run. One that a script may have changed is replaced by a new login. The protocol's
 * reset would release the deployer lock, and fails under `EXECUTE AS`.
 */
import type { Query } from "../../../sql/query.ts";
import type { Statement } from "../../../sql/statement.ts";
import { timerDelay } from "../../../util/duration.ts";
import { settlesWithin } from "../../../util/pause.ts";
import { DatabaseFailure } from "../../failure.ts";
import { unlessStuck } from "../../shared/unless_stuck.ts";
import type { Row } from "../../subsystem.ts";
import { marksSession, swallowsErrors } from "../syntax/classify.ts";
import { codeOf } from "../syntax/code.ts";
import { sendings } from "../syntax/split.ts";
import { literal, quote, tokens } from "../syntax/tokens.ts";
import { type ControlSession, FOR_BOOKKEEPING, inRequests } from "./control_session.ts";
import type { DeployerLock } from "./deployer_lock.ts";
import { type Reply, Wire } from "./wire.ts";

/** What a scratch database adds to a session. */
export interface Confinement {
  /** Runs first in each session. */
  readonly prelude: readonly string[];
  /** Throws if the statement may not run. */
  check(statement: Statement): void;
}

/** As Microsoft's drivers have them. Indexes on views, filters and computed columns need these. */
const DEFAULTS =
  `SET ANSI_NULLS, ANSI_NULL_DFLT_ON, ANSI_PADDING, ANSI_WARNINGS, ARITHABORT, CONCAT_NULL_YIELDS_NULL ON;
  SET QUOTED_IDENTIFIER ON; SET NUMERIC_ROUNDABORT, NOCOUNT, XACT_ABORT OFF; SET ROWCOUNT 0; SET TEXTSIZE 2147483647;`;
const IDENTITY = "SELECT @@SPID AS id, SUSER_SNAME() AS login, USER_NAME() AS name, @@LANGUAGE AS language";
/** How long the server has to confirm that it has stopped a statement. */
const CANCEL_MS = 500;
const DEEPEST_IMPERSONATION = 32;

/** One for each connection. It logs in when it is first needed. */
export class ScriptSession implements AsyncDisposable {
  readonly control: ControlSession;
  readonly #lock: DeployerLock;
  readonly #confinement: Confinement | undefined;
  #wire: Wire | undefined;
  /** Who it was before any script ran. */
  #identity: Row = {};
  /** The statements that may have left something in it. */
  #marks: Statement[] = [];
  #spoilt = false;

  constructor(
    control: ControlSession,
    { lock, confinement }: { lock: DeployerLock; confinement?: Confinement },
  ) {
    this.control = control;
    this.#lock = lock;
    this.#confinement = confinement;
  }

  get wire(): Wire {
    if (!this.#wire) throw new DatabaseFailure({ message: "the connection was lost" });
    return this.#wire;
  }

  /** The server's number for it. */
  get id(): number {
    return Number(this.#identity.id);
  }

  /** Makes it as good as new. */
  async refresh(): Promise<void> {
    if (this.#wire && !this.#wire.closed && !this.#spoilt && this.#marks.length === 0) return;
    await this[Symbol.asyncDispose]();
    const { address, options: { signal } } = this.control;
    this.#wire = await Wire.open(address, signal);
    [this.#marks, this.#spoilt] = [[], true];
    await this.#lock.share(this);
    for (const statement of this.#confinement?.prelude ?? []) await this.send(statement);
    await this.#configure(this.control.options.session);
    this.#identity = await this.row(IDENTITY) ?? {};
    this.#spoilt = false;
  }

  /** Call it before a script. One that would take a lock's timeout for an error of its own waits instead. */
  async prepareFor(statements: readonly Statement[]): Promise<void> {
    const swallowing = statements.find(swallowsErrors);
    if (!swallowing) return;
    this.#marks.push(swallowing);
    await this.send("SET LOCK_TIMEOUT -1");
  }

  /** Runs a script's statement, whose text may have been rewritten. Returns how many rows it changed. */
  async run(statement: Statement, text = statement.text): Promise<number> {
    const { wire, control: { facts, options: { signal, notify } } } = this;
    this.#confinement?.check(statement);
    if (marksSession(statement)) this.#marks.push(statement);
    const { sql, times } = sendings(statement, text);
    const before = wire.database;
    let affected = 0;
    wire.onNotice = (message) => notify({ type: "notice", message });
    try {
      for (let round = 0; round < times; round++) {
        signal.throwIfAborted();
        affected += (await this.#stoppable(wire.send(sql, { statement }))).affected;
      }
    } finally {
      wire.onNotice = undefined;
    }
    if (wire.database !== before && wire.database?.toLowerCase() !== facts.database.toLowerCase()) {
      notify({
        type: "warning",
        message: `a migration of ${facts.database} goes on in the database ${wire.database}`,
      });
    }
    return affected;
  }

  /** Sends a batch of qop's own. */
  send(sql: string): Promise<Reply> {
    return unlessStuck(this.wire, this.wire.send(sql), this.control.options.signal);
  }

  /** A query's one row. There is none while `NOEXEC`, `PARSEONLY` or `FMTONLY` is on. */
  async row(sql: string): Promise<Row | undefined> {
    return (await this.send(sql)).results[0]?.[0];
  }

  /** `@@TRANCOUNT`, unless the server is not executing. */
  async depth(): Promise<number | undefined> {
    const { depth } = await this.row("SELECT @@TRANCOUNT AS depth") ?? {};
    return typeof depth === "number" ? depth : undefined;
  }

  /** Writes qop's record in the open transaction, and leaves the script's settings as they are. */
  async record(queries: readonly Query[], elapsedMs: number): Promise<void> {
    for (const some of inRequests(queries)) {
      const written = this.wire.query(some, { elapsedMs, settings: FOR_BOOKKEEPING });
      await unlessStuck(this.wire, written, this.control.options.signal).catch((error: DatabaseFailure) => {
        throw new DatabaseFailure(error.server, { ...error.facts, inRecord: true });
      });
    }
  }

  /** Gives up a user and a database that a script has switched to. It works inside a transaction. */
  async switchBack(): Promise<void> {
    const { database } = this.control.facts;
    const isSame = (now: Row = {}) => now.login === this.#identity.login && now.name === this.#identity.name;
    const switches = this.#marks.some((each) => /\b(EXEC(UTE)? AS|SETUSER)\b/.test(codeOf(each).own));
    const goHome = async () =>
      (this.wire.database ?? database) === database || await this.send(`USE ${quote(database)}`);
    for (
      let left = switches ? DEEPEST_IMPERSONATION : 0;
      left > 0 && !isSame(await this.row(IDENTITY));
      left--
    ) {
      // REVERT works only in the database of its EXECUTE AS, and that user may be unable to leave it.
      await this.send("REVERT").catch(goHome);
    }
    await goHome();
  }

  /** Undoes what can be undone of a script's effects on the session, for where the next shares its transaction. */
  async tidy(): Promise<void> {
    if (this.#marks.length === 0) return;
    await this.switchBack();
    const names = this.#marks.flatMap(({ text }) => [...tokens(text)]).filter(({ kind }) => kind !== "string")
      .map(({ kind, text, value }) => kind === "word" ? text : value).filter((name) => name.startsWith("#"));
    for (const name of new Set(names)) {
      await this.send(`IF OBJECT_ID(${literal(`tempdb..${name}`)}) IS NOT NULL DROP TABLE ${quote(name)}`);
    }
    if (this.#marks.some((each) => /\bSET (LANGUAGE|DATEFORMAT|DATEFIRST) /.test(codeOf(each).own))) {
      await this.send(`SET LANGUAGE ${quote(String(this.#identity.language))}`);
    }
    await this.send(DEFAULTS);
    await this.#configure(this.control.options.session.filter((each) => /^\s*SET\b/i.test(each)));
    [this.#marks, this.#spoilt] = [[], true];
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.#wire?.[Symbol.asyncDispose]();
  }

  async #configure(statements: readonly string[]): Promise<void> {
    await this.send(
      `SET LOCK_TIMEOUT ${Math.min(Math.ceil(this.control.options.lockTimeout * 1000), 2 ** 31 - 1) || -1}`,
    );
    for (const statement of statements) await this.send(statement);
  }

  /** Cancels the work at a signal or after `timeout`. If the server does not confirm that, the session is ended. */
  async #stoppable(work: Promise<Reply>): Promise<Reply> {
    const { wire, control, control: { options: { signal, timeout } } } = this;
    let timedOut = false;
    const stop = async () => {
      wire.cancel();
      if (await settlesWithin(work, CANCEL_MS)) return;
      // While its socket is open, the number cannot have passed to another session.
      if (!wire.closed) await settlesWithin(control.attempt(`KILL ${this.id}`), CANCEL_MS);
      wire.abandon();
    };
    const timer = timeout ? setTimeout(() => (timedOut = true, stop()), timerDelay(timeout)) : undefined;
    signal.addEventListener("abort", stop);
    try {
      return await work;
    } catch (error) {
      if (!timedOut || !(error instanceof DatabaseFailure)) throw error;
      throw new DatabaseFailure(
        { message: `the statement was cancelled after the timeout of ${timeout} s` },
        error.facts,
      );
    } finally {
      clearTimeout(timer);
      signal.removeEventListener("abort", stop);
    }
  }
}
