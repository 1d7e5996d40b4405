/** The session in which scripts run. It opens on first use, and is fresh again for each migration. */
import { Buffer } from "node:buffer";
import type { Statement } from "../../../sql/statement.ts";
import { timerDelay } from "../../../util/duration.ts";
import { settlesWithin } from "../../../util/pause.ts";
import { DatabaseFailure } from "../../failure.ts";
import { quote } from "../syntax/literals.ts";
import { unlessStuck } from "../../shared/unless_stuck.ts";
import type { ControlSession } from "./control_session.ts";
import type { DeployerLock } from "./deployer_lock.ts";
import { keepingUtf8, leavesSessionAlone, maySetRole, prelude, roleNow } from "./session_state.ts";
import { WarningReporter } from "./warnings.ts";
import { type Reply, Wire } from "./wire.ts";

/** How long a cancelled statement has to stop before the connection is closed under it. */
const CANCEL_GRACE_MS = 900;

/** An open session, and what is needed to cancel its statements and to restore its role. */
interface Opened {
  readonly wire: Wire;
  readonly id: number;
  /** Sets the role that the `session` statements left. */
  readonly role: string;
}

/** Stands between a script and its session, and may rewrite or refuse each statement. */
export interface Guard {
  run(statement: Statement, wire: Wire, execute: (statement: Statement) => Promise<Reply>): Promise<Reply>;
}

/** Hears of each of a script's statements before it is sent. */
type Observer = (statement: Statement) => void;

/** Runs a script's statements, and tracks what they change in the session so that it can be undone. */
export class ScriptSession implements AsyncDisposable {
  readonly control: ControlSession;
  readonly #lock: DeployerLock | undefined;
  readonly #guard: Guard | undefined;
  readonly #running: Observer | undefined;
  readonly #warnings: WarningReporter;
  #opened: Opened | undefined;
  /** What it takes to undo what scripts have done to it. */
  #needs: "nothing" | "reset" | "reopening" = "reopening";
  /** Whether it may take several statements to a command. Once it may not, it stays so, to open only once more. */
  #mayBatch = true;

  constructor(
    control: ControlSession,
    { lock, guard, running }: { lock?: DeployerLock; guard?: Guard; running?: Observer },
  ) {
    this.control = control;
    this.#lock = lock;
    this.#guard = guard;
    this.#running = running;
    this.#warnings = new WarningReporter(control.options.notify);
  }

  get wire(): Wire {
    return this.#current.wire;
  }

  /** The statement that sets the configured role, if a script may have set another. */
  get configuredRole(): string | undefined {
    return this.#needs === "reopening" ? this.#current.role : undefined;
  }

  /**
   * Makes it as a new connection is after the `session` statements. Costs nothing when it still is.
   *
   * A server that takes one statement to a command refuses a script that was split wrongly. Where the `upcoming`
   * statements hold no semicolon there is nothing to refuse, so qop's own may share their round trips.
   */
  async refresh(upcoming?: readonly Statement[]): Promise<void> {
    const { address, options, server } = this.control;
    this.#mayBatch &&= upcoming !== undefined && !this.#guard &&
      ![...options.session, ...upcoming.map(({ text }) => text)].some((text) => text.includes(";"));
    if (this.#opened?.wire.takesSeveral && !this.#mayBatch) this.#needs = "reopening";
    if (this.#needs === "nothing") return;
    const reusable = this.#needs === "reset" && !server.initConnect ? this.#opened : undefined;
    if (!reusable) await this[Symbol.asyncDispose]();
    this.#needs = "reopening";
    const wire = reusable?.wire ??
      await Wire.open(address, { signal: options.signal, multipleStatements: this.#mayBatch });
    const setUp = async (): Promise<Opened> => {
      if (reusable) await wire.reset();
      const statements = [
        prelude(options),
        // A reset stays in whatever database a script entered, and takes the server's character set for that database's.
        ...reusable ? [`USE ${quote(address.database)}`] : [],
      ];
      if (options.session.length > 0) {
        await wire.sendAll(statements.splice(0), server);
        for (const text of options.session) {
          await wire.send(text);
          const repair = keepingUtf8({ text, kind: "session" });
          if (repair) await wire.send(repair);
        }
        statements.push("SET autocommit = 1");
      }
      await (this.#lock?.share(wire, statements) ?? wire.sendAll(statements, server));
      if (reusable) return reusable;
      const { id } = await wire.row("SELECT CONNECTION_ID() AS id LIMIT 1");
      return { wire, id: Number(id), role: await roleNow(wire, server) };
    };
    try {
      this.#opened = await unlessStuck(wire, setUp(), options.signal);
      this.#needs = "nothing";
    } catch (error) {
      wire.abandon();
      // Nothing of a script has been sent, so even a lost connection leaves no doubt.
      throw error instanceof DatabaseFailure ? new DatabaseFailure(error.server) : error;
    }
  }

  /** Sends qop's own statements, until one fails. */
  send(...statements: readonly string[]): Promise<Reply> {
    const { server, options: { signal } } = this.control;
    return unlessStuck(this.wire, this.wire.sendAll(statements, server), signal);
  }

  /** Runs a script's statement, within the timeout and until the signal, and passes its warnings on. */
  async run(statement: Statement): Promise<Reply> {
    this.control.options.signal.throwIfAborted();
    this.checkSize(statement);
    this.#running?.(statement);
    if (maySetRole(statement)) this.#needs = "reopening";
    else if (this.#needs === "nothing" && !leavesSessionAlone(statement)) this.#needs = "reset";
    const execute = async (each: Statement) => {
      const reply = await this.#cancellable(each);
      if (reply.warnings > 0) this.#warnings.report(await this.wire.warnings(), reply.warnings);
      return reply;
    };
    const reply = await (this.#guard?.run(statement, this.wire, execute) ?? execute(statement));
    const repair = keepingUtf8(statement, reply.changed);
    if (repair) await this.send(repair);
    if (/RELEASE_ALL_LOCKS/i.test(statement.text)) await this.#lock?.share(this.wire);
    return reply;
  }

  /** The server would hang up on a statement that is too large, without saying why. */
  checkSize(statement: Statement): void {
    const { packet } = this.control.server;
    if (statement.text.length * 3 <= packet || Buffer.byteLength(statement.text) <= packet) return;
    throw new DatabaseFailure({
      message: `the statement has ${Buffer.byteLength(statement.text)} bytes, and the server takes ${packet}`,
      hint: "Split it, or raise the server's max_allowed_packet.",
    }, { statement });
  }

  /** Closes the session, which frees its locks. The next {@link refresh} opens another. */
  async [Symbol.asyncDispose](): Promise<void> {
    const opened = this.#opened;
    this.#opened = undefined;
    this.#needs = "reopening";
    await opened?.wire[Symbol.asyncDispose]();
  }

  get #current(): Opened {
    if (!this.#opened) throw new DatabaseFailure({ message: "the session for scripts is not open" });
    return this.#opened;
  }

  /** Only MariaDB has a setting that limits every kind of statement, so the timeout is kept here. */
  async #cancellable(statement: Statement): Promise<Reply> {
    const { wire, id } = this.#current;
    const { signal, timeout } = this.control.options;
    const work = wire.send(statement);
    let killing: Promise<unknown> | undefined;
    const kill = () => killing = this.control.attempt(`KILL QUERY ${id}`);
    const stop = async () => {
      kill();
      if (!await settlesWithin(work, CANCEL_GRACE_MS)) wire.abandon();
    };
    const timer = timeout ? setTimeout(kill, timerDelay(timeout)) : undefined;
    const tooSlow = { message: `the statement was cancelled after the timeout of ${timeout} s` };
    signal.addEventListener("abort", stop);
    try {
      const reply = await work;
      // MySQL lets an interrupted SLEEP succeed. Any other statement that got through has taken effect.
      if (killing && /^(SELECT|DO)\s+SLEEP\b/i.test(statement.text)) {
        throw new DatabaseFailure(tooSlow, { statement });
      }
      return reply;
    } catch (error) {
      if (!killing || signal.aborted || !(error instanceof DatabaseFailure) || wire.closed) throw error;
      throw new DatabaseFailure(
        { ...error.server, ...tooSlow, hint: "--timeout sets the limit." },
        error.facts,
      );
    } finally {
      clearTimeout(timer);
      signal.removeEventListener("abort", stop);
      // A late kill must not hit the next statement.
      await killing;
    }
  }
}
