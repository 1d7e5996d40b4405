/** Statements whose effect does not stay in their own database. */
import type { Statement } from "../../sql/statement.ts";
import { nameOf } from "../../sql/tokens.ts";
import { phrasesOf } from "../phrases.ts";
import { dialect } from "./dialect.ts";

const REACHES: readonly (readonly [RegExp, string])[] = [
  [/^USE \S/, "switches to another database"],
  [
    /^(CREATE (OR REPLACE )?|DROP )(DATABASE|SCHEMA) |^ALTER (DATABASE|SCHEMA) (?!(DEFAULT|CHARACTER|CHARSET|COLLATE|COMMENT) )/,
    "names a database",
  ],
  [
    /^(CREATE (OR REPLACE )?|ALTER |DROP |RENAME )(USER|ROLE) |^(GRANT|REVOKE) |^SET (PASSWORD|DEFAULT ROLE) /,
    "changes an account",
  ],
  [/^SET (.* , )?(@ @ )?(GLOBAL|PERSIST|PERSIST_ONLY) /, "changes the server"],
  [
    /^(CREATE (OR REPLACE )?|ALTER |DROP )(SERVER|(UNDO )?TABLESPACE|INSTANCE|RESOURCE GROUP) |^CREATE .*\bSONAME \?/,
    "changes the server",
  ],
  [
    /^(INSTALL|UNINSTALL|KILL|SHUTDOWN|RESTART|FLUSH|RESET|PURGE|CHANGE|BACKUP|CLONE|BINLOG|(START|STOP) (ALL|SLAVE|REPLICA|GROUP_REPLICATION))\b/,
    "acts on the server",
  ],
  [/\bINTO (OUTFILE|DUMPFILE) \?|\b(DATA|INDEX) DIRECTORY (= )?\?/, "writes a file on the server"],
  [/\bENGINE (= )?(FEDERATEDX?|CONNECT|SPIDER|S3)\b/, "opens a way to another database"],
];

/** After these, a name is that of a table or another object, and never an alias. */
const BEFORE_OBJECT =
  /^(TABLES?|INTO|FROM|JOIN|UPDATE|IGNORE|EXISTS|VIEW|TRIGGER|PROCEDURE|FUNCTION|EVENT|SEQUENCE|CALL|TO|AS|RENAME|REFERENCES|TRUNCATE|LIKE|INSERT|REPLACE|USING|,)$/;

/** How a statement, or the code that it defines, would reach outside its database. */
export function reach({ text }: Pick<Statement, "text">, databases: readonly string[]): string | undefined {
  const holdsCode = !/^(INSERT|REPLACE|UPDATE|DELETE|SELECT|(CREATE|ALTER)\s+TABLE)\s/i.test(text);

  const phrases = [...phrasesOf(text, { dialect, holdsCode })];
  for (const phrase of phrases) {
    const found = REACHES.find(([pattern]) => pattern.test(phrase));
    if (found) return found[1];
  }
  const words = phrases.flatMap((phrase) => [";", ...phrase.split(" ")]);
  const named = databases.find((name) => qualifiesWith(words, name.toUpperCase().split(" ").at(-1) ?? ""));
  return named && `names the database ${named}`;
}

/** `shop.id` may be a column of a table called shop, but only if the statement also has that name alone. */
function qualifiesWith(words: readonly string[], name: string): boolean {
  const places = words.flatMap((word, index) =>
    word === name && !/^[.@]$/.test(words[index - 1] ?? "") ? [index] : []
  );
  const qualifying = places.filter((index) => words[index + 1] === ".");
  const isAlsoTable = qualifying.length < places.length;
  return qualifying.some((index) => {
    const before = words[index - 1] ?? "";
    const onTable = before === "ON" && words[index + 3] !== "=";
    return !isAlsoTable || onTable || BEFORE_OBJECT.test(before) || /^[.(]$/.test(words[index + 3] ?? "");
  });
}

/** The statement without the name of its own database, so that it works in a copy. Blanks keep its offsets. */
export function unqualified(statement: Statement, database: string): Statement {
  const tokens = statement.text.includes(database) ? [...dialect.tokens(statement.text)] : [];
  const places = [...tokens.entries()].filter(([, token]) =>
    token.kind !== "string" && nameOf(token) === database
  );
  if (tokens[0]?.value === "USE" && places.length > 0) return { ...statement, text: "DO 0" };
  // Where the name also stands alone it may be a table's, and the statement stays as it is.
  if (places.some(([index]) => tokens[index + 1]?.text !== ".")) return statement;
  const text = places.reduce((sql, [index, { start }]) => {
    const end = (tokens[index + 1]?.start ?? start) + 1;
    return sql.slice(0, start) + " ".repeat(end - start) + sql.slice(end);
  }, statement.text);
  return places.length > 0 ? { ...statement, text } : statement;
}
