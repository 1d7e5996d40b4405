/** Finds the writes that reach a row because it matches another: upserts, `REPLACE` and the actions of `MERGE`. */
import { topLevel } from "../../../sql/outline.ts";

/** What a statement does to the rows that match. Which those are, its words do not say. */
export interface Upsert {
  /** A plain `INSERT` replaces rows only in a table that is declared to. */
  readonly verb: "DELETE" | "UPDATE" | "REPLACE" | "INSERT";
  readonly table: string;
  /** The columns that an `UPDATE` sets. */
  readonly columns: ReadonlySet<string>;
  /** At most how many rows it matches, if it spells them out as a seed does. */
  readonly listed?: number;
}

const START =
  /(?<!\S|\bOR )(?:(MERGE)(?= INTO )|(INSERT|REPLACE)(?! \())( OR \w+)? (?:(?:\w+_PRIORITY|DELAYED|IGNORE|INTO|ONLY) )*(?:\S+ \. )*(\S+)/g;
const ON_MATCH = / (?:DO UPDATE SET|ON DUPLICATE KEY UPDATE|THEN UPDATE SET) /g;
/** A table or a function, which yields any number of rows. */
const YIELDS_ROWS =
  /(?:\b(?:FROM|JOIN|TABLE)|^ (?:(?:AS )?\S+ )?USING) (?!\(|DUAL\b)(\S+)|\b(UNNEST|GENERATE_SERIES|RECURSIVE)\b/g;

/** Those of one clause of an outline. */
export function upsertsIn(clause: string): Upsert[] {
  return [...clause.matchAll(START)].flatMap((match): Upsert[] => {
    const [head, merge, verb, resolution = "", table = ""] = match;
    const before = clause.slice(0, match.index);
    const rest = untilClosed(clause.slice(match.index + head.length));
    const [rows = "", ...actions] = rest.split(
      merge ? / WHEN (?=(?:NOT )?MATCHED )/ : / ON (?=CONFLICT |DUPLICATE )/,
    );
    // Only by a key does a listed row match no more than one.
    const isKeyed = !merge || (/ ON .*[A-Z_]\S* = [A-Z_(]/.test(rows) && !rest.includes(" BY SOURCE "));
    const source = merge ? rows.slice(0, rows.lastIndexOf(" ON ")) : rows;
    const common = {
      table,
      columns: new Set<string>(),
      listed: isKeyed ? rowsListed(source, before) : undefined,
    };
    const columns = new Set(
      actions.flatMap((action) => ` ON ${action}`.split(ON_MATCH).slice(1))
        .flatMap((list) => assignedIn(`SET ${list}`)),
    );
    const others = [
      merge && actions.some((action) => / THEN DELETE\b/.test(action)) && "DELETE",
      (verb === "REPLACE" || resolution === " OR REPLACE") && "REPLACE",
      verb === "INSERT" && !resolution && actions.length === 0 && "INSERT",
    ] as const;
    return [
      ...columns.size > 0 ? [{ ...common, verb: "UPDATE" as const, columns }] : [],
      ...others.flatMap((verb) => verb ? [{ ...common, verb }] : []),
    ];
  });
}

/** The columns that follow a `SET`. */
export function assignedIn(words: string): string[] {
  return [...words.matchAll(/(?:\bSET|,) (?:\( ([^()]*) \)|(?:\S+ \. )*(\S+)) =/g)]
    .flatMap(([, list, one]) => (list ?? one ?? "").split(" , "));
}

/** `before` may hold the queries of a `WITH`. */
function rowsListed(source: string, before: string): number | undefined {
  // A query inside a list of values yields one value, not rows.
  const isList = /^(?: (?!SELECT|USING)\S+){0,7}? (VALUES?|SET)\b(?!.* UNION )/.test(topLevel(source));
  const queries = new Set(before.matchAll(/(\S+)(?: \([^()]*\))? AS (?:\w+ )*\(/g).map(([, name]) => name));
  const reads = (words: string) =>
    words.matchAll(YIELDS_ROWS).some(([, name]) => !name || !queries.has(name));
  if (!isList && (reads(source) || reads(before))) return undefined;
  return `${before}${source}`.split(/\) , (?:ROW )?\(| UNION /).length;
}

/** Up to the parenthesis that ends a query of a `WITH`. */
function untilClosed(words: string): string {
  let depth = 0;
  const end = words.matchAll(/[()]/g).find(([mark]) => (depth += mark === "(" ? 1 : -1) < 0);
  return words.slice(0, end?.index);
}
