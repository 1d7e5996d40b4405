/** What a failure has left behind, where the server cannot undo everything. */
import { messageOf } from "../../errors.ts";
import { list, sql } from "../../sql/query.ts";
import type { Statement } from "../../sql/statement.ts";
import { DatabaseFailure } from "../failure.ts";
import { dialect } from "./dialect.ts";
import type { ScriptSession } from "./script_session.ts";
import { errorNumber, type Wire } from "./wire.ts";

/** Why a rollback was not complete. */
export const NOT_TRANSACTIONAL =
  "It wrote to a table whose engine, such as MyISAM or Aria, cannot roll back.";

const INCOMPLETE_ROLLBACK = 1196;
/** Errors that come before a statement has done anything: its syntax, and a missing routine or privilege. */
const NEVER_RAN = [1064, 1305, 1318, 1243, 1370];
/** Those too, for a statement that runs no others: a missing privilege, table or column. */
const NEVER_WROTE = [...NEVER_RAN, 1142, 1146, 1054];
const UNKNOWN_TABLE = 1051;

/** The error as one that left some changes behind. */
export function partlyUndone(error: unknown, detail: string): DatabaseFailure {
  const { server, facts } = error instanceof DatabaseFailure
    ? error
    : new DatabaseFailure({ message: messageOf(error) });
  return new DatabaseFailure({ ...server, detail }, {
    ...facts,
    outcome: "partly-undone",
    needsAutocommit: false,
  });
}

/** Whether the last statement warned that it could not roll everything back. */
export async function hasRollbackWarning(wire: Wire): Promise<boolean> {
  return (await wire.warnings()).some(({ code }) => code === INCOMPLETE_ROLLBACK);
}

/** Why a statement that failed on its own may still have changed something, if it may. */
export async function tracesOf(
  session: ScriptSession,
  failure: DatabaseFailure,
): Promise<string | undefined> {
  const { statement } = failure.facts;
  const number = errorNumber(failure);
  if (!statement || number === undefined || NEVER_RAN.includes(number)) return undefined;
  if (await hasRollbackWarning(session.wire)) return NOT_TRANSACTIONAL;
  const head = headOf(statement);
  const [verb = "", object] = head;
  if (/^(CALL|BEGIN|IF|CASE|LOOP|WHILE|REPEAT|FOR)$/.test(verb)) {
    return "Whatever it ran before the failure has taken effect.";
  }
  if (verb === "DROP" && object === "TABLE" && head.includes(",") && session.keeper.server.mariadb) {
    return number === UNKNOWN_TABLE || failure.server.code?.endsWith("23000")
      ? "MariaDB has dropped the other tables that it names."
      : undefined;
  }
  if (!/^(INSERT|REPLACE|UPDATE|DELETE|LOAD)$/.test(verb) || NEVER_WROTE.includes(number)) return undefined;
  // Outside a transaction, the server does not warn of a statement that touched only such tables.
  const found = await session.keeper.query(sql`
    SELECT 1 FROM information_schema.tables t JOIN information_schema.engines e ON e.engine = t.engine
    WHERE e.transactions <> 'YES' AND UPPER(t.table_name) IN (${list(head)})
      AND t.table_schema = ${String((await session.wire.row("SELECT DATABASE() AS name LIMIT 1")).name)}`);
  return found.length > 0 ? NOT_TRANSACTIONAL : undefined;
}

/** The tokens, in upper case, up to where a statement has named what it writes to. */
export function headOf({ text }: Statement): string[] {
  const head: string[] = [];
  for (const { kind, value } of dialect.tokens(text)) {
    if (head.length > 100 || (kind === "word" && /^(VALUES?|SELECT|SET|WHERE)$/.test(value))) break;
    head.push(value.toUpperCase());
  }
  return head;
}
