/** The session that no script can touch. It reads and writes the history, and cancels scripts' statements. */
import type { Query } from "../../../sql/query.ts";
import { DatabaseFailure } from "../../failure.ts";
import { refuseOldServer } from "../../shared/server_version.ts";
import { unlessStuck } from "../../shared/unless_stuck.ts";
import type { ConnectOptions, Row } from "../../subsystem.ts";
import { PACKET_MARGIN, render } from "../syntax/literals.ts";
import { type Address, resolveAddress } from "./address.ts";
import { recogniseTidb, refuseVitess } from "./other_servers.ts";
import { FOR_BOOKKEEPING, prelude } from "./session_state.ts";
import { errorNumber, type Reply, Wire } from "./wire.ts";

/** What is known of the server. */
export interface ServerFacts {
  readonly mariadb: boolean;
  readonly tidb: boolean;
  /** The first number of its version: 5 for MySQL 5.7. */
  readonly major: number;
  /** The most bytes in one command, and in one value. */
  readonly packet: number;
  /** Whether the names of tables and databases are the same in any case. */
  readonly foldsNames: boolean;
  /** Whether the server sets new sessions up, which it does not repeat after a reset. */
  readonly initConnect: boolean;
  /** This session's id. */
  readonly id: number;
}

/** Older servers cannot reset a session, and their catalog has no generated columns. */
const OLDEST_MYSQL = { product: "MySQL", version: "5.7" };
const OLDEST_MARIADB = { product: "MariaDB", version: "10.2" };

const UNKNOWN_TIME_ZONE = 1298;

/** One for each connection. */
export class ControlSession implements AsyncDisposable {
  readonly options: ConnectOptions;
  readonly address: Address;
  readonly server: ServerFacts;
  readonly #wire: Wire;

  private constructor(wire: Wire, parts: Pick<ControlSession, "options" | "address" | "server">) {
    this.#wire = wire;
    this.options = parts.options;
    this.address = parts.address;
    this.server = parts.server;
  }

  static async open(options: ConnectOptions): Promise<ControlSession> {
    const address = resolveAddress(options.target);
    await using cleanup = new AsyncDisposableStack();
    const wire = cleanup.use(await Wire.open(address, { signal: options.signal, multipleStatements: true }));
    refuseVitess(wire.greeting);
    const tidb = recogniseTidb(wire.greeting, options.notify);
    const send = (sql: string) => unlessStuck(wire, wire.send(sql), options.signal);
    const first = await send(`${prelude(options)}; SELECT VERSION() AS version LIMIT 1`).catch(
      explainTimeZone,
    );
    const version = String(first.rows[0]?.version);
    const mariadb = /mariadb/i.test(version);
    refuseOldServer(version, mariadb ? OLDEST_MARIADB : OLDEST_MYSQL);
    for (const statement of options.session) await send(statement);
    const { rows: [row = {}] } = await send(`${FOR_BOOKKEEPING};
      SELECT @@max_allowed_packet AS packet, @@lower_case_table_names AS folds,
        LENGTH(@@init_connect) AS init, CONNECTION_ID() AS id`);
    cleanup.move();
    const server = {
      mariadb,
      major: parseInt(version),
      tidb,
      packet: Number(row.packet) - PACKET_MARGIN,
      foldsNames: Number(row.folds) > 0,
      initConnect: Number(row.init) > 0,
      id: Number(row.id),
    };
    return new ControlSession(wire, { options, address, server });
  }

  /** Sends statements in one command. */
  send(sql: string): Promise<Reply> {
    return unlessStuck(this.#wire, this.#wire.send(sql), this.options.signal);
  }

  /** Like {@link send}, for cleaning up. */
  attempt(sql: string): Promise<Reply | undefined> {
    return this.send(sql).catch(() => undefined);
  }

  /** The rows of a query. */
  async query(query: Query): Promise<Row[]> {
    return (await this.#sendAll(render([query], this.server))).rows;
  }

  /** Commits the queries together, in one round trip where they fit into one. */
  async write(queries: readonly Query[]): Promise<void> {
    const statements = render(queries, this.server);
    try {
      await this.#sendAll(
        statements.length > 1 ? ["START TRANSACTION", ...statements, "COMMIT"] : statements,
      );
    } catch (error) {
      await this.attempt("ROLLBACK");
      throw error;
    }
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.#wire[Symbol.asyncDispose]();
  }

  #sendAll(statements: readonly string[]): Promise<Reply> {
    return unlessStuck(this.#wire, this.#wire.sendAll(statements, this.server), this.options.signal);
  }
}

function explainTimeZone(error: unknown): never {
  if (!(error instanceof DatabaseFailure) || errorNumber(error) !== UNKNOWN_TIME_ZONE) throw error;
  const hint =
    "Give timezone as an offset such as +02:00, or load the server's zones with mysql_tzinfo_to_sql.";
  throw new DatabaseFailure({ ...error.server, hint });
}
