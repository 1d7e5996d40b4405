/** What a statement's words say that it does to rows. Names are in upper case, without their schema. */
import { outline, outlineName } from "../../../sql/outline.ts";
import type { Dialect, Statement } from "../../../sql/statement.ts";
import { assignedIn, type Upsert, upsertsIn } from "./upserts.ts";

/** A `DELETE` or an `UPDATE`. */
export interface Change {
  readonly verb: "DELETE" | "UPDATE";
  /** The words among which its tables are. */
  readonly tables: ReadonlySet<string>;
  /** The columns that an `UPDATE` sets. */
  readonly columns: ReadonlySet<string>;
  readonly conditional: boolean;
}

/** What is known of a statement without running it. */
export interface Writes {
  readonly words: ReadonlySet<string>;
  /** The words that stand where a table does. */
  readonly tables: ReadonlySet<string>;
  readonly changes: readonly Change[];
  readonly upserts: readonly Upsert[];
  /** The tables that it may copy values into. */
  readonly targets: ReadonlySet<string>;
  /** Whether it may read a column of this name in order to write it somewhere. */
  copies(column: string): boolean;
  /** Whether it runs code that its text does not show. */
  readonly opaque: boolean;
}

const NAME = String.raw`(?:\S+ \. )*(\S+)`;
const MODIFIERS = "(?:(?:IF|NOT|EXISTS|ONLY|TABLE|IGNORE|LOW_PRIORITY|OR \\w+) )*";
const TABLE = new RegExp(
  String
    .raw`(?<!\S)(?:TABLE|TRUNCATE|UPDATE|FROM|JOIN|USING|INDEX .*?\bON) ${MODIFIERS}((?:\S+(?: AS)?(?: \w+)? , |\S+ \. )*\S+)`,
  "g",
);
const TARGET = new RegExp(
  String.raw`(?<!\S)(?:INTO|INSERT(?! .*\bINTO\b)|CREATE (?:\w+ )*?TABLE) ${MODIFIERS}${NAME}`,
  "g",
);
const MERGES = new RegExp(String.raw`^.*\bMERGE INTO ${MODIFIERS}${NAME}`);
/** `ON DELETE`, `FOR UPDATE` and their like change nothing. */
const NOT_A_VERB = /^(ON|FOR|DO|KEY|BEFORE|AFTER|OF|OR|GRANT|REVOKE|,|\.)$/;
const STORES_CODE = /^CREATE\b[^(]*?\b(FUNCTION|PROCEDURE|TRIGGER|RULE|POLICY|EVENT|VIEW)\b/;

/** Reads a statement, and the body of a `DO` block. */
export function writesOf({ text }: Statement, dialect: Dialect): Writes {
  // The rows of a dump say nothing more than its first few, unless they may take the place of others.
  const isDump = /^INSERT\b(?!\s+OR\s+REPLACE)[^]{0,2000}?\bVALUES\b/i.test(text) &&
    !/\b(DO|KEY)\s+UPDATE\b/i.test(text);
  const head = isDump ? text.slice(0, 4000) : text;
  const body = /^DO\b/i.test(text) ? [...dialect.tokens(text)].filter(({ kind }) => kind === "string") : [];
  const all = [head, ...body.map(({ value }) => value)].flatMap((each) => outline(each, dialect));
  const clauses = STORES_CODE.test(all[0] ?? "") ? [] : all;
  const changes = clauses.flatMap(changesIn);
  const copying = clauses.flatMap((clause) =>
    /\b(?:(?:INSERT|REPLACE|CREATE|MERGE)\b.*? (?:SELECT|AS TABLE|USING)|UPDATE .*? =|SELECT(?=.* INTO )) (.*)/
      .exec(clause)?.[1] ?? (/^INSERT .* TABLE /.test(clause) ? "*" : [])
  );
  const read = new Set(copying.flatMap((each) => each.split(" ")));
  const readsAll = copying.some((each) => /(^|[,.] |DISTINCT |SELECT )\*/.test(each)) ||
    clauses.some((each) => / AS TABLE |\b(TO_JSONB?|ROW_TO_JSON) \(/.test(each));
  const opaque = /^(CALL|EXECUTE|SELECT(?!.* (FROM|INTO) ))\b/.test(all[0] ?? "") ||
    (body.length > 0 && clauses.some((each) => /\b(EXECUTE|PERFORM|CALL)\b/.test(each)));
  const captured = (pattern: RegExp) =>
    clauses.flatMap((clause) => [...clause.matchAll(pattern)].flatMap((match) => match[1]?.split(" ") ?? []));
  const updated = changes.flatMap(({ verb, tables }) => verb === "UPDATE" ? [...tables] : []);
  return {
    words: new Set(clauses.flatMap((clause) => clause.split(" "))),
    tables: new Set(captured(TABLE)),
    changes,
    upserts: clauses.flatMap(upsertsIn),
    targets: new Set(copying.length > 0 ? [...captured(TARGET), ...updated] : []),
    copies: (column) => opaque || readsAll || read.has(outlineName(column)),
    opaque,
  };
}

function changesIn(clause: string): Change[] {
  const words = clause.split(" ");
  return words.flatMap((verb, start): Change[] => {
    if ((verb !== "DELETE" && verb !== "UPDATE") || NOT_A_VERB.test(words[start - 1] ?? "")) return [];
    const [own, top]: [string[], string[]] = [[], []];
    let depth = 0;
    for (const word of words.slice(start + 1)) {
      if (word === ")" && --depth < 0) break;
      own.push(word);
      if (depth === 0) top.push(word);
      if (word === "(") depth++;
    }
    const condition = top.join(" ").replace(/ WHERE (TRUE|1|1 = 1)( RETURNING .*)?$/, "");
    const end = top.findIndex((word) => /^(SET|WHERE|USING|RETURNING)$/.test(word));
    const merged = words[start - 1] === "THEN"
      ? MERGES.exec(words.slice(0, start).join(" "))?.[1]
      : undefined;
    return [{
      verb,
      tables: new Set(merged ? [merged] : end === -1 ? top : top.slice(0, end)),
      columns: new Set(assignedIn(own.join(" "))),
      conditional: merged !== undefined || /\b(WHERE|LIMIT|ON|JOIN)\b/.test(condition),
    }];
  });
}
