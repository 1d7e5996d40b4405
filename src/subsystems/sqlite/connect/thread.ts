/** The main thread's side of the worker. */
import type { SQLInputValue } from "node:sqlite";
import { type Command, ELAPSED, isStatement, Query } from "../../../sql/query.ts";
import type { Statement } from "../../../sql/statement.ts";
import { settlesWithin } from "../../../util/pause.ts";
import { DatabaseFailure } from "../../failure.ts";
import type { Row } from "../../subsystem.ts";
import { withheldFlags } from "./permissions.ts";
import { addShellFunctions, type Instruction, type Reply, type Request, serve } from "./worker.ts";

/** How commands are run. */
export interface RunOptions {
  /** Whether the signal stops them. */
  readonly stoppable?: boolean;
  /** The `performance.now()` that `ELAPSED` counts from. */
  readonly began?: number;
  /** Runs a script's statements one at a time, and is called before each. */
  running?(statement: Statement): void;
}

const COMMANDS_PER_MESSAGE = 5000;
const LOOK_MS = 50;
/** How long a statement may go on after a signal before it is left to itself. */
const STOP_GRACE_MS = 1000;
const CODES: readonly (readonly [RegExp, string])[] = [
  [/^(UNIQUE|CHECK|NOT NULL|FOREIGN KEY) constraint failed/, "SQLITE_CONSTRAINT"],
  [/^database is locked/, "SQLITE_BUSY"],
  [/^attempt to write a readonly/, "SQLITE_READONLY"],
  [/^database or disk is full/, "SQLITE_FULL"],
  [/^file is not a database/, "SQLITE_NOTADB"],
  [/^unable to open database/, "SQLITE_CANTOPEN"],
  [/^no such |^duplicate column| at offset \d+$/, "SQLITE_ERROR"],
];

/** Commands that are timed together, ready to be sent. */
export interface Lap {
  readonly commands: readonly Command[];
  readonly instructions: readonly Instruction[];
}

/** The commands as a lap. */
export function lapOf(commands: readonly Command[]): Lap {
  return { commands, instructions: commands.map(instructionOf) };
}

/** One SQLite connection, on a thread of its own. */
export class Thread implements AsyncDisposable {
  inTransaction = false;
  readonly #worker: Worker;
  readonly #signal: AbortSignal;
  readonly #shared = new Int32Array(new SharedArrayBuffer(8));
  readonly #waiting: PromiseWithResolvers<Reply>[] = [];
  readonly #deferred: string[] = [];
  /** A statement outlasted a signal. It will never be committed, and nothing more can be asked. */
  #abandoned = false;

  constructor(signal: AbortSignal) {
    const source =
      `import { DatabaseSync } from "node:sqlite"; (${serve})(DatabaseSync, ${addShellFunctions});`;
    this.#worker = new Worker(`data:text/javascript,${encodeURIComponent(source)}`, { type: "module" });
    this.#worker.onmessage = ({ data }) => this.#waiting.shift()?.resolve(data);
    this.#worker.onerror = (event) => {
      event.preventDefault();
      this.#failAll(new Error(event.message));
    };
    this.#signal = signal;
    signal.addEventListener("abort", this.#onAbort);
  }

  /** Closes the database that is open, if any, and opens one. It creates a file that is missing. */
  async open(path: string, { readOnly }: { readOnly: boolean }): Promise<void> {
    this.#deferred.length = 0;
    const { error } = await this.#ask({ open: path, readOnly, shared: this.#shared });
    if (error?.name === "NotCapable") throw new Deno.errors.NotCapable(error.message);
    if (error) throw failureOf(error.message, undefined);
  }

  /** Runs the commands in order and stops at the first failure. Returns the last one's rows, if it is a query. */
  async run(given: readonly Command[], options: RunOptions = {}): Promise<Row[]> {
    const commands = this.#deferred.length > 0 ? [...this.#deferred.splice(0), ...given] : given;
    const { stoppable = false, began = performance.now(), running } = options;
    const size = running ? 1 : COMMANDS_PER_MESSAGE;
    let last: Row[] = [];
    for (let start = 0; start < commands.length; start += size) {
      const batch = commands.slice(start, start + size);
      if (running) batch.filter(isStatement).forEach((statement) => running(statement));
      const request = {
        laps: [batch.map(instructionOf)],
        stoppable,
        elapsedBefore: performance.now() - began,
      };
      const { rows, error } = await this.#ask(request);
      if (error) throw failureOf(error.message, batch[error.index]);
      last = rows;
    }
    return last;
  }

  /** Keeps commands that cannot fail for the next message, since waking the thread costs more than they do. */
  defer(commands: readonly string[], { inTransaction }: { inTransaction: boolean }): void {
    this.#deferred.push(...commands);
    this.inTransaction = inTransaction;
  }

  /**
   * Runs laps in one message, until one ends after the budget is spent, and returns how long each
   * took. `reached` hears of each lap once: while it runs if that takes a while, and otherwise afterwards.
   */
  async runLaps(
    laps: readonly Lap[],
    { budgetMs, reached }: { budgetMs: number; reached(index: number): void },
  ): Promise<number[]> {
    if (this.#deferred.length > 0) await this.run([]);
    let told = 0;
    const tell = (upTo: number) => {
      while (told < Math.min(upTo, laps.length)) reached(told++);
    };
    Atomics.store(this.#shared, 1, 0);
    tell(1);
    const timer = setInterval(() => tell(Atomics.load(this.#shared, 1) + 1), LOOK_MS);
    const request = {
      laps: laps.map((lap) => lap.instructions),
      budgetMs,
      stoppable: true,
      elapsedBefore: 0,
    };
    const { durations, error } = await this.#ask(request).finally(() => clearInterval(timer));
    tell(durations.length + (error ? 1 : 0));
    if (error) throw failureOf(error.message, laps[durations.length]?.commands[error.index]);
    return durations;
  }

  /** Ends a transaction that is still open. SQLite itself ends one on some failures. */
  async rollBack(): Promise<void> {
    if (this.inTransaction && !this.#abandoned) await this.run(["ROLLBACK"]);
  }

  get abandoned(): boolean {
    return this.#abandoned;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.#signal.removeEventListener("abort", this.#onAbort);
    const closed = this.#post({ close: true }).catch(() => {}).then(() => this.#worker.terminate());
    if (!this.#abandoned) await closed;
  }

  readonly #onAbort = async () => {
    Atomics.store(this.#shared, 0, 1);
    const busy = this.#waiting.at(-1)?.promise;
    if (!busy || await settlesWithin(busy, STOP_GRACE_MS)) return;
    this.#abandoned = true;
    this.#failAll(stillRunning());
  };

  /** Their places in the queue stay, since the worker's answers come in order. */
  #failAll(error: Error): void {
    for (const each of this.#waiting) each.reject(error);
  }

  async #ask(request: Request): Promise<Reply> {
    if (this.#abandoned) throw stillRunning();
    const reply = await this.#post(request);
    this.inTransaction = reply.inTransaction;
    return reply;
  }

  #post(request: Request): Promise<Reply> {
    const answer = Promise.withResolvers<Reply>();
    this.#waiting.push(answer);
    this.#worker.postMessage(request);
    return answer.promise;
  }
}

function stillRunning(): DatabaseFailure {
  return new DatabaseFailure({ message: "SQLite is still in a statement that cannot be interrupted" });
}

function instructionOf(command: Command): Instruction {
  if (!(command instanceof Query)) return typeof command === "string" ? command : command.text;
  const values = command.values.map((value): SQLInputValue => {
    if (value instanceof Date) return value.toISOString().replace("T", " ").slice(0, -1);
    if (value === ELAPSED) return null;
    return typeof value === "boolean" || typeof value === "number" ? BigInt(value) : value;
  });
  const elapsed = command.values.indexOf(ELAPSED);
  return { sql: command.parts.join("?"), values, elapsed: elapsed === -1 ? undefined : elapsed };
}

/** Deno appends the SQL and a byte offset to some messages, and gives no code. */
function failureOf(reported: string, command: Command | undefined): DatabaseFailure {
  const statement = command !== undefined && isStatement(command) ? command : undefined;
  const code = CODES.find(([pattern]) => pattern.test(reported))?.[1];
  const bytes = / at offset (\d+)$/.exec(reported);
  const quoted = statement && bytes ? ` in ${statement.text}${bytes[0]}` : undefined;
  const located = statement && quoted !== undefined && reported.endsWith(quoted);
  const message = located ? reported.slice(0, -quoted.length) : reported;
  const hint = code === "SQLITE_BUSY"
    ? "Another process is using the database. --timeout sets how long qop waits for it."
    : message === "too many attached databases - max 0"
    ? `Deno allows VACUUM and ATTACH only under every permission, unrestricted. Add ${
      withheldFlags() || "-A"
    }.`
    : undefined;
  return new DatabaseFailure({ message, code, hint }, {
    statement,
    inRecord: command instanceof Query && command.writes,
    offset: located
      ? new TextEncoder().encodeInto(statement.text, new Uint8Array(Number(bytes?.[1]))).read
      : undefined,
    needsAutocommit: statement && /within a transaction|inside a transaction/.test(message),
    blocked: code === "SQLITE_BUSY",
  });
}
