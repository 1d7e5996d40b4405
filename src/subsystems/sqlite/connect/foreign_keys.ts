/**
 * With foreign keys on, dropping a table first deletes its rows, and so its children's: a rebuild would
 * lose data. The pragma cannot change inside a transaction, so such a migration runs with them off.
 * Temporary triggers then stand in for their actions, and a check at the end for their constraints.
 */
import { raw, sql } from "../../../sql/query.ts";
import type { Statement } from "../../../sql/statement.ts";
import { count } from "../../../util/wording.ts";
import { DatabaseFailure } from "../../failure.ts";
import type { Row } from "../../subsystem.ts";
import { dialect, pragmaOf } from "../syntax/dialect.ts";
import type { RunOptions, Thread } from "./thread.ts";

/** How many rows lack their parent, by "child → parent". */
export type Violations = ReadonlyMap<string, number>;

const quote = dialect.quoteIdentifier;

/** Whether the statement drops a table. */
export function dropsTable({ text }: Statement): boolean {
  if (!/^DROP\b/i.test(text)) return false;
  const [, object] = dialect.tokens(text);
  return object?.value === "TABLE";
}

/** What the statement sets `foreign_keys` to, if it does. */
export function enforcementSetBy(statement: Statement): boolean | undefined {
  const pragma = statement.kind === "session" ? pragmaOf(statement) : undefined;
  if (pragma?.name !== "foreign_keys" || pragma.value === undefined) return undefined;
  return /^(on|yes|true|0*[1-9]\d*)$/i.test(pragma.value);
}

/** Whether a failure would not have happened with foreign keys off. */
export function isAboutForeignKeys(error: unknown): error is DatabaseFailure {
  return error instanceof DatabaseFailure &&
    /foreign key|REFERENCES column|^no such table: main\./i.test(error.message);
}

/**
 * Runs statements on a connection whose foreign keys are off. `enforcing` says whether they should act
 * as if on, until the script says otherwise; what it last said is returned. `replacing` says that each row
 * which they insert first deletes the one with its key.
 */
export async function runWithActions(
  thread: Thread,
  statements: readonly Statement[],
  options: RunOptions & { enforcing: boolean; replacing?: boolean },
): Promise<boolean> {
  let { enforcing } = options;
  for (const run of runsOf(statements)) {
    const triggers = enforcing && (options.replacing || run.some(changesParents))
      ? await actionTriggers(thread, options)
      : [];
    const dropped = triggers.map((_, index) => `DROP TRIGGER temp.qop_action_${index}`);
    const created = triggers.map((body, index) => `CREATE TEMP TRIGGER qop_action_${index} ${body}`);
    await thread.run([...created, ...run, ...dropped], options);
    for (const statement of run) enforcing = enforcementSetBy(statement) ?? enforcing;
  }
  return enforcing;
}

/** The violations in the database now. */
export async function violations(thread: Thread): Promise<Violations> {
  const check = (table: string | null) =>
    thread.run([
      sql`SELECT "table" || ' → ' || parent AS pair, count(*) AS rows
        FROM pragma_foreign_key_check${table === null ? raw("") : sql`(${table})`} GROUP BY 1`,
    ], { stoppable: true });
  // One key that names no unique index of its parent stops the whole check, so go on without its table.
  const unlessMismatch = (error: unknown) => {
    if (!(error instanceof DatabaseFailure && /foreign key mismatch/.test(error.message))) throw error;
  };
  let rows = await check(null).catch(unlessMismatch);
  if (!rows) {
    rows = [];
    const tables = await thread.run([raw("SELECT name FROM main.sqlite_schema WHERE type = 'table'")]);
    for (const { name } of tables) rows.push(...await check(String(name)).catch(unlessMismatch) ?? []);
  }
  return new Map(rows.map((row) => [String(row.pair), Number(row.rows)]));
}

/** Throws if there are more violations than before. Those of a renamed table are not new. */
export async function refuseNewViolations(thread: Thread, before: Violations): Promise<Violations> {
  const after = await violations(thread);
  const total = (from: Violations, unlessIn: Violations) =>
    from.entries().reduce((sum, [pair, rows]) => unlessIn.has(pair) ? sum : sum + rows, 0);
  const renamedOnly = total(after, before) <= total(before, after);
  const worse = [...after].filter(([pair, rows]) =>
    rows > (before.get(pair) ?? (renamedOnly ? Infinity : 0))
  );
  if (worse.length === 0) return after;
  throw new DatabaseFailure({
    message: "FOREIGN KEY constraint failed",
    code: "SQLITE_CONSTRAINT",
    detail: worse.map(([pair, rows]) =>
      `${pair}: ${count(rows - (before.get(pair) ?? 0), "row")} left without a parent`
    ).join("; "),
  }, { inScript: true });
}

/** Stretches that change data only, and those between them. The triggers must not outlive a stretch. */
function runsOf(statements: readonly Statement[]): Statement[][] {
  const runs: Statement[][] = [];
  let wasData: boolean | undefined;
  for (const statement of statements) {
    const isData = /^(INSERT|REPLACE|UPDATE|DELETE|WITH)\b/i.test(statement.text);
    if (isData !== wasData) runs.push([]);
    runs.at(-1)?.push(statement);
    wasData = isData;
  }
  return runs;
}

function changesParents({ text }: Statement): boolean {
  return /^(UPDATE|DELETE|WITH|INSERT)\b/i.test(text);
}

async function actionTriggers(thread: Thread, { replacing = false }): Promise<string[]> {
  const columns = await thread.run([raw(`
    SELECT child.name AS child, k.id, k."from", k.on_update, k.on_delete,
      iif(k."table" = child.name COLLATE NOCASE, child.name, k."table") AS parent,
      coalesce(k."to", (SELECT name FROM pragma_table_info(k."table") WHERE pk = k.seq + 1)) AS "to",
      (SELECT dflt_value FROM pragma_table_info(child.name) WHERE name = k."from") AS fallback
    FROM main.sqlite_schema child CROSS JOIN pragma_foreign_key_list(child.name) k
    WHERE child.type = 'table' AND (child.sql LIKE '%DELETE%' OR child.sql LIKE '%UPDATE%')
      AND k."table" COLLATE NOCASE IN (SELECT name FROM main.sqlite_schema WHERE type = 'table')
    ORDER BY child.name, k.id, k.seq`)]);
  const keys = Map.groupBy(columns, (column) => `${column.id} ${column.child}`);
  return [...keys.values()].filter((key) => key.every((column) => column.to !== null)).flatMap((key) =>
    triggersOf(key, { replacing })
  );
}

function triggersOf(key: Row[], { replacing }: { replacing: boolean }): string[] {
  const { child, parent, on_delete, on_update } = key[0] ?? {};
  const [childTable, parentTable] = [quote(String(child)), `main.${quote(String(parent))}`];
  const each = (text: (from: string, to: string, fallback: unknown) => string, separator = ", ") =>
    key.map((column) => text(quote(String(column.from)), quote(String(column.to)), column.fallback)).join(
      separator,
    );
  const matching = (row: string) => each((from, to) => `${row}.${to} = ${from}`, " AND ");
  const update = (action: unknown, row = "OLD") => {
    const value = (to: string, fallback: unknown) =>
      action === "CASCADE" ? `NEW.${to}` : action === "SET DEFAULT" && fallback || "NULL";
    return `UPDATE ${childTable} SET ${
      each((from, to, fallback) => `${from} = ${value(to, fallback)}`)
    } WHERE ${matching(row)}`;
  };
  // A trigger does not fire itself, so a table that is its own parent needs all descendants at once.
  const descendants = (row: string) =>
    `(${each((from) => from)}) IN (WITH RECURSIVE gone(${each((_, to) => to)}) AS (
    SELECT ${each((_, to) => `${row}.${to}`)} UNION SELECT ${each((_, to) => `c.${to}`)} FROM ${childTable} c
    JOIN gone ON ${each((from, to) => `gone.${to} = c.${from}`, " AND ")}) SELECT * FROM gone)`;
  const onDelete = (row: string) =>
    on_delete === "CASCADE"
      ? `DELETE FROM ${childTable} WHERE ${child === parent ? descendants(row) : matching(row)}`
      : update(on_delete, row);
  const changed = each((_, to) => `OLD.${to} IS NOT NEW.${to}`, " OR ");
  const taken = `EXISTS (SELECT 1 FROM ${parentTable} WHERE ${
    each((_, to) => `${to} = NEW.${to}`, " AND ")
  })`;
  const acts = (action: unknown) => action !== "NO ACTION" && action !== "RESTRICT";
  return [
    ...acts(on_delete) ? [`AFTER DELETE ON ${parentTable} BEGIN ${onDelete("OLD")}; END`] : [],
    // The row that a REPLACE deletes fires no trigger.
    ...acts(on_delete) && replacing
      ? [`BEFORE INSERT ON ${parentTable} WHEN ${taken} BEGIN ${onDelete("NEW")}; END`]
      : [],
    ...acts(on_update)
      ? [`AFTER UPDATE ON ${parentTable} WHEN ${changed} BEGIN ${update(on_update)}; END`]
      : [],
  ];
}
