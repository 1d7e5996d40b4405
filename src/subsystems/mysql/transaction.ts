/** Commits a script's statements together with qop's record of them. */
import type { Statement } from "../../sql/statement.ts";
import { DatabaseFailure } from "../failure.ts";
import type { Unit } from "../subsystem.ts";
import type { ScriptSession } from "./connect/script_session.ts";
import { roleNow } from "./connect/session_state.ts";
import { hasRollbackWarning, NOT_TRANSACTIONAL, partlyUndone } from "./partial_effects.ts";
import { render } from "./syntax/literals.ts";

/** How a unit runs. */
export interface TransactionOptions {
  /** Start the transaction. */
  readonly opening?: readonly string[];
  /** The session ends with the unit, so the record need not leave its settings as they are. */
  readonly last?: boolean;
  running?(statement: Statement): void;
}

/** A script's `SET timestamp` would move the record's time, and `sql_mode` could let it be cut short. */
const FOR_THE_RECORD = "SET timestamp = DEFAULT, sql_mode = 'STRICT_ALL_TABLES', sql_big_selects = 1";

/** Runs the unit in one transaction, and rolls it back if anything fails. */
export async function commitUnit(
  session: ScriptSession,
  unit: Unit,
  options: TransactionOptions,
): Promise<void> {
  const { opening = ["START TRANSACTION"], last, running } = options;
  const { wire, control: { options: { signal } } } = session;
  const began = performance.now();
  let committedEarly = false;
  // A transaction's characteristics are set before it starts.
  const modes = /^SET\s+TRANSACTION\b/i.test(unit.statements[0]?.text ?? "") ? 1 : 0;
  try {
    for (const statement of unit.statements.slice(0, modes)) await session.run(statement);
    for (const command of opening) await session.send(command);
    for (const statement of unit.statements.slice(modes)) {
      running?.(statement);
      const wasOpen = wire.inTransaction;
      await session.run(statement);
      if (wasOpen && !wire.inTransaction) {
        committedEarly = true;
        await session.send("START TRANSACTION");
      }
    }
    signal.throwIfAborted();
    if (last && unit.statements.some(({ kind }) => kind === "session")) await session.send(FOR_THE_RECORD);
    await session.send(
      ...await recordOf(session, unit, performance.now() - began),
      "COMMIT AND NO CHAIN NO RELEASE",
    );
  } catch (error) {
    if (error instanceof DatabaseFailure && error.facts.outcome === "unknown") throw error;
    const incomplete = await rollBack(session);
    if (committedEarly) throw partlyUndone(error, "One of its statements committed the transaction.");
    throw incomplete ? partlyUndone(error, NOT_TRANSACTIONAL) : error;
  }
}

/** The statements that write the record under the configured role, and give the script its own back. */
async function recordOf(session: ScriptSession, unit: Unit, elapsedMs: number): Promise<string[]> {
  const { wire, configuredRole, control: { server } } = session;
  const statements = render(unit.record(), { packet: server.packet, elapsedMs });
  return configuredRole ? [configuredRole, ...statements, await roleNow(wire, server)] : statements;
}

/** Returns whether something stayed. A deadlock has rolled back already, and said so among its warnings. */
async function rollBack(session: ScriptSession): Promise<boolean> {
  const warnedAlready = await hasRollbackWarning(session.wire);
  const reply = await session.send("ROLLBACK AND NO CHAIN NO RELEASE").catch(() => undefined);
  return warnedAlready ||
    (reply !== undefined && reply.warnings > 0 && await hasRollbackWarning(session.wire));
}
