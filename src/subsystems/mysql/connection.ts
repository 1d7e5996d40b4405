import { Buffer } from "node:buffer";
import type { PropertyChange } from "../../schema/diff.ts";
import type { Schema } from "../../schema/model.ts";
import { list, type Query, sql } from "../../sql/query.ts";
import type { Statement } from "../../sql/statement.ts";
import { QopError } from "../../util/errors.ts";
import { columnsByTable, foundTables } from "../connection.ts";
import type {
  Connection,
  ConnectOptions,
  FoundTable,
  Row,
  Stepper,
  Unit,
  UnitObserver,
} from "../subsystem.ts";
import type { ScratchGuard } from "./checks/scratch_guard.ts";
import type { Catalog } from "./catalog/read.ts";
import { ControlSession } from "./connect/control_session.ts";
import { DeployerLock } from "./connect/deployer_lock.ts";
import { ScriptSession } from "./connect/script_session.ts";
import { MysqlStepper } from "./stepper.ts";
import { dialect } from "./syntax/dialect.ts";
import { quote } from "./syntax/literals.ts";
import { commitUnit } from "./transaction.ts";

/** The seam, on MySQL and MariaDB. It is two sessions: one for scripts, and one that they cannot disturb. */
export class MysqlConnection implements Connection {
  readonly syntax = { ...dialect.history, table: (name: string) => `${quote(this.#schema)}.${quote(name)}` };
  readonly control: ControlSession;
  readonly #schema: string;
  readonly #lock: DeployerLock;
  readonly #session: ScriptSession;
  /** Absent until the schema is first read. */
  #catalog: Catalog | undefined;

  constructor(control: ControlSession, guard?: ScratchGuard) {
    this.control = control;
    this.#schema = control.options.schema ?? control.address.database;
    this.#lock = new DeployerLock(control, this.#schema);
    this.#session = new ScriptSession(control, {
      lock: this.#lock,
      guard,
      running: ({ text }) => this.#catalog?.note(text),
    });
  }

  static async open(options: ConnectOptions, guard?: ScratchGuard): Promise<MysqlConnection> {
    return new MysqlConnection(await ControlSession.open(options), guard);
  }

  /** Where scripts run. */
  get session(): ScriptSession {
    return this.#session;
  }

  query(query: Query): Promise<Row[]> {
    this.#catalog?.note(query.parts.join("?"));
    return this.control.query(query);
  }

  async columns(tables: readonly string[], schema = this.#schema): Promise<Map<string, string[]>> {
    const rows = await this.query(sql`
      SELECT table_name AS owner, column_name AS name FROM information_schema.columns
      WHERE table_schema = ${schema} AND table_name IN (${list(tables)}) ORDER BY ordinal_position`);
    // MariaDB's catalog compares names without regard to case, even where tables differ by it.
    const key = (name: string) => this.control.server.foldsNames ? name.toLowerCase() : name;
    const own = (wanted: string) => rows.filter(({ owner }) => key(String(owner)) === key(wanted));
    return columnsByTable(tables.flatMap((wanted) => own(wanted).map(({ name }) => ({ wanted, name }))));
  }

  /** The server's other databases are other projects', or other environments'. */
  async tablesWith(columns: readonly string[]): Promise<FoundTable[]> {
    const rows = await this.query(sql`SELECT DISTINCT table_name AS name FROM information_schema.columns
      WHERE table_schema = ${this.#schema} AND LOWER(column_name) IN (${list(columns)})`);
    return await foundTables(rows, this);
  }

  /** The history keeps a script's text, and no value can be larger than a packet. */
  checkSize({ file, text }: { file: string; text: string }): void {
    const [bytes, most] = [Buffer.byteLength(text), this.control.server.packet];
    if (bytes <= most) return;
    const message = `${file} has ${bytes} bytes, and the server can store ${most} in the history`;
    throw new QopError("unsupported", message, {
      hint: "Nothing was run. Split the migration, or raise the server's limit: " +
        `SET GLOBAL max_allowed_packet = ${2 ** Math.ceil(Math.log2(bytes * 1.25))}.`,
    });
  }

  isLocked(): Promise<boolean> {
    return this.#lock.isTaken();
  }

  async tryLock(): Promise<AsyncDisposable | undefined> {
    // A session that is already open lacks its half of the lock.
    await this.#session[Symbol.asyncDispose]();
    if (!await this.#lock.tryTake()) return undefined;
    const held = new AsyncDisposableStack();
    held.defer(() => this.#lock.release());
    held.use(this.#session);
    return held;
  }

  async establish(definitions: readonly Query[]): Promise<void> {
    if (this.#schema !== this.control.address.database) {
      await this.control.send(`CREATE DATABASE IF NOT EXISTS ${quote(this.#schema)} CHARACTER SET utf8mb4`);
    }
    await this.write(definitions);
  }

  write(queries: readonly Query[]): Promise<void> {
    for (const { parts } of queries) this.#catalog?.note(parts.join("?"));
    return this.control.write(queries);
  }

  async commit(units: readonly Unit[], observer: UnitObserver): Promise<void> {
    for (const unit of units) {
      this.control.options.signal.throwIfAborted();
      observer.started(unit);
      await this.#session.refresh(unit.statements);
      const began = performance.now();
      await commitUnit(this.#session, unit, { last: true, running: observer.running });
      observer.committed(unit, performance.now() - began);
    }
  }

  async stepwise(statements?: readonly Statement[]): Promise<Stepper> {
    await this.#session.refresh(statements);
    return new MysqlStepper(this.#session);
  }

  async schema(since?: Schema): Promise<Schema> {
    this.#catalog ??= new (await import("./catalog/read.ts")).Catalog(this.control);
    return await this.#catalog.read(since);
  }

  async respelled(changes: readonly PropertyChange[]): Promise<PropertyChange[]> {
    const { isRespelled } = await import("./catalog/respelled.ts");
    return changes.filter((change) => isRespelled(change, this.control.server));
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await Promise.all([this.#session, this.control].map((each) => each[Symbol.asyncDispose]()));
  }
}
