/** Finds the defaults, and the members of each ENUM and SET, in a table's definition as the server prints it. */

/** A string in a column's definition. */
export interface ColumnLiteral {
  /** Quoted, as is `column`. */
  readonly table: string;
  readonly column: string;
  /** For a member, the number that a row stores for it. A default has none. */
  readonly member?: bigint;
  readonly text: string;
  readonly start: number;
  readonly end: number;
}

const NAME = "`(?:[^`]|``)*`";
const STRING = String.raw`'(?:[^'\\]|\\[^]|'')*'`;
const TABLE = new RegExp(`^CREATE TABLE (${NAME})`);
const COLUMN = new RegExp(
  `^ {2}(${NAME}) (enum|set|(?:var)?(?:char|binary))\\(((?:${STRING},?)+|\\d+)\\)` +
    `(?:[^'\`\\n]*? DEFAULT (${STRING}))?`,
  "gmd",
);

/** Those of a `CREATE TABLE`, and none for any other statement. A default that is an expression is left out. */
export function* columnLiterals(statement: string): Generator<ColumnLiteral> {
  const table = TABLE.exec(statement)?.[1];
  if (!table) return;
  for (
    const { 1: column = "", 2: type, 3: members = "", 4: initial, indices } of statement.matchAll(COLUMN)
  ) {
    const found = (text: string, start: number) => ({ table, column, text, start, end: start + text.length });
    for (const [at, { 0: text, index }] of [...members.matchAll(new RegExp(STRING, "g"))].entries()) {
      const member = type === "set" ? 1n << BigInt(at) : BigInt(at + 1);
      yield { ...found(text, (indices?.[3]?.[0] ?? 0) + index), member };
    }
    if (initial) yield found(initial, indices?.[4]?.[0] ?? 0);
  }
}
