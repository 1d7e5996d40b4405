/** Many small cases in one rehearsal. Each has tables of its own, so none sees another's changes. */
import assert from "node:assert/strict";
import type { Impact } from "../../../src/mod.ts";
import type { TestDatabase } from "../../support/databases.ts";
import { Sandbox } from "../../support/project.ts";

/** A migration, and what it must be found to do. */
export type Case = readonly [sql: string, expected: readonly string[]];

/** In a case, these letters are the names of its own objects. */
const OWN = /(?<![\w$])([cdinpu])(?!\w)/g;

/** The SQL with the names of the case at `index`. */
export function numbered(sql: string, index: number) {
  return sql.replace(OWN, `$1_${index}_`);
}

/** A table, or a column, with the number of its values that were lost. */
export function lossesOf(impact: Impact) {
  return impact.statements.flatMap((each) => each.losses).map(({ table, column, count, estimated }) =>
    `${estimated ? "~" : ""}${count} ${table}${column ? `.${column}` : ""}`
  );
}

/** The tables that a migration blocks for long. */
export function blockedBy(impact: Impact) {
  const locks = impact.statements.flatMap((each) => each.locks);
  return [...new Set(locks.filter((lock) => lock.prolonged).map((lock) => lock.table))];
}

/** Creates those of the tables that each case names. */
export async function prepare(db: TestDatabase, tables: Record<string, string>, cases: readonly Case[]) {
  const own = cases.flatMap(([sql], index) =>
    Object.entries(tables).filter(([name]) => name === "u" || sql.match(OWN)?.includes(name))
      .map(([, definition]) => numbered(definition, index))
  );
  await db.exec(own.join("\n"));
}

/** Asserts that `found` has, for each case, what it expects. */
export function assertFound(cases: readonly Case[], found: readonly string[][]) {
  const plain = found.map((each) => each.map((text) => text.replace(/_\d+_/g, "")));
  const wrong = cases.map(([sql, expected], index) => ({ sql, expected, found: plain[index] }))
    .filter(({ expected, found }) => expected.join() !== found?.join());
  assert.deepEqual(wrong, []);
}

/** Rehearses the cases with `--dry`, and holds what `read` makes of each against what it expects. */
export async function assertDry(
  db: TestDatabase,
  { tables, cases, read }: {
    tables: Record<string, string>;
    cases: readonly Case[];
    read(impact: Impact): string[];
  },
) {
  await prepare(db, tables, cases);
  using box = new Sandbox(
    db,
    Object.fromEntries(cases.map(([sql], index) => [index + 1, numbered(sql, index)])),
  );
  const { migrations } = await (await box.open()).up({ dry: true });
  assertFound(cases, migrations.map(({ impact }) => read(impact as Impact)));
}
