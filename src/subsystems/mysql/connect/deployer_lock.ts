/**
 * The deployer lock is two named locks. The control session holds one throughout. The script session holds the
 * other, because the server runs a killed deployer's statement to its end, long after its control session has
 * gone. Each session takes its own lock and then checks the other, so two deployers cannot both go ahead.
 */
import { createHash } from "node:crypto";
import { DatabaseFailure } from "../../failure.ts";
import type { ControlSession } from "./control_session.ts";
import type { Wire } from "./wire.ts";

/** Long enough for the server to notice that the last session for scripts has closed. */
const HANDOVER_SECONDS = 5;

/** The lock on one history table in one database. */
export class DeployerLock {
  readonly #control: ControlSession;
  readonly #main: string;
  readonly #work: string;
  #held = false;

  constructor(control: ControlSession, database: string) {
    const identity = JSON.stringify([database, control.options.historyTable]);
    // A lock's name has at most 64 characters.
    const hash = createHash("sha256").update(control.server.foldsNames ? identity.toLowerCase() : identity);
    const name = `qop:${hash.digest("hex").slice(0, 40)}`;
    this.#control = control;
    this.#main = `'${name}'`;
    this.#work = `'${name}:work'`;
  }

  /** Whether another deployer, or a statement that one left running, holds it. */
  async isTaken(): Promise<boolean> {
    return !this.#held && !await this.#holds(`IS_FREE_LOCK(${this.#main}) AND IS_FREE_LOCK(${this.#work})`);
  }

  /** Takes it without waiting. */
  async tryTake(): Promise<boolean> {
    if (!await this.#holds(`GET_LOCK(${this.#main}, 0)`)) return false;
    this.#held = await this.#holds(`IS_FREE_LOCK(${this.#work})`);
    if (!this.#held) await this.release();
    return this.#held;
  }

  /** Releases the control session's lock. The script session's ends when that session closes. */
  async release(): Promise<void> {
    this.#held = false;
    await this.#control.attempt(`DO RELEASE_LOCK(${this.#main})`);
  }

  /**
   * Takes the script session's lock, if this deployer holds the other. Throws if that one was lost. The
   * statements `before` it share its round trip.
   */
  async share(wire: Wire, before: readonly string[] = []): Promise<void> {
    const take =
      `SELECT IF(GET_LOCK(${this.#work}, ${HANDOVER_SECONDS}), IS_USED_LOCK(${this.#main}), NULL) AS owner LIMIT 1`;
    const { rows: [{ owner } = {}] } = await wire.sendAll(
      this.#held ? [...before, take] : before,
      this.#control.server,
    );
    if (!this.#held) return;
    const { id, tidb } = this.#control.server;
    // TiDB tells only the holder of a lock who holds it.
    const isOurs = tidb
      ? owner !== null && await this.#holds(`IS_USED_LOCK(${this.#main}) = CONNECTION_ID()`)
      : Number(owner) === id;
    if (!isOurs) {
      throw new DatabaseFailure({ message: "the connection that held the deployer lock was lost" });
    }
  }

  async #holds(condition: string): Promise<boolean> {
    return Number((await this.#control.send(`SELECT ${condition} AS holds`)).rows[0]?.holds) === 1;
  }
}
