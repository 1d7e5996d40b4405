/** Turns a dump into a script that loads into this database, whichever one it was taken from. */
import { Buffer } from "node:buffer";
import { spliced } from "../../../sql/tokens.ts";
import type { BackupJob } from "../../backups.ts";
import { PACKET_MARGIN, quote } from "../syntax/literals.ts";
import { partsOf, type Reference, referencesOf, type Token, tokensOf } from "./dump_file.ts";
import { inPieces } from "./long_rows.ts";
import { ask } from "./programs.ts";

/** How to load. */
export interface Loading {
  /** Statements to run before the dump's. */
  readonly first: string;
  /** Gives each object another name, for a load that must leave the database's own objects alone. */
  rename?(name: string): string;
}

/** Thrown for a statement that qop cannot point at renamed objects. */
export class UnknownStatement extends Error {}

/** The start of a statement: what it does, and to which kind of object. */
interface Head {
  readonly verb: string;
  readonly kind?: string;
  /** The object's name, with its database's if that is written. */
  readonly name?: Token;
  /** The tokens after the name. */
  readonly rest: Iterator<Token, void>;
}

/** What a first reading of the dump found. */
interface Contents {
  /** The database that it was taken from. */
  source?: string;
  readonly objects: Set<string>;
}

const KIND = /^(DATABASE|TABLE|VIEW|SEQUENCE|TRIGGER|FUNCTION|PROCEDURE|PACKAGE|EVENT|INTO|SETVAL)$/;
const BEFORE_NAME = /^(IF|NOT|EXISTS|BODY|\()$/;
const CONSTRAINT_NAME = /(?<=^ {2}CONSTRAINT )`(?:[^`]|``)*`/gm;
/** The mode in which a dump loads its tables. Triggers, routines and events each set their own, in another form. */
const DUMP_MODE = /(?<=^\/\*!40101 SET @OLD_SQL_MODE=@@SQL_MODE, SQL_MODE=')(?=NO_AUTO_VALUE_ON_ZERO)/;
const CHUNK = 1 << 16;

/** Reads the dump, and returns the means to write its script. */
export async function loadingScript(
  job: BackupJob,
  file: string,
): Promise<(loading: Loading) => AsyncGenerator<string | Uint8Array>> {
  const packet = Number((await ask(job, "SELECT @@max_allowed_packet;"))[0]?.[0]);
  const contents = await contentsOf(file);
  return async function* ({ first, rename }) {
    // A row may have been stored while its constraint was not being checked.
    yield `${first}/*M!100201 SET check_constraint_checks = 0 */;\n`;
    let chunk = "";
    for await (const { text, isStatement } of partsOf(file)) {
      const statement = isStatement ? adapted(withoutStraySemicolon(text), { contents, rename }) : text;
      const isLong = statement.length > packet - PACKET_MARGIN && statement.startsWith("INSERT ");
      for (const piece of isLong ? inPieces(statement, packet) : [statement]) {
        if ((chunk += piece).length < CHUNK) continue;
        yield Buffer.from(chunk, "latin1");
        chunk = "";
      }
    }
    yield Buffer.from(chunk, "latin1");
  };
}

async function contentsOf(file: string): Promise<Contents> {
  const contents: Contents = { objects: new Set() };
  for await (const { text, isStatement } of partsOf(file)) {
    if (!isStatement) contents.source ??= /^-- Host: .* Database: (.*)/.exec(text)?.[1];
    else if (!text.startsWith("INSERT ")) {
      const { verb, name } = headOf(text);
      if (verb === "DROP" && name) contents.objects.add(name.value);
    }
  }
  return contents;
}

/** MySQL 5.7 keeps the semicolon of a trigger or an event that was sent with further statements, and cannot load it. */
function withoutStraySemicolon(text: string): string {
  return text.startsWith("/*!") ? text.replace(/;(?=\s*\*\/ ?;;\s*$)/, "") : text;
}

function adapted(
  text: string,
  { contents, rename }: { contents: Contents } & Pick<Loading, "rename">,
): string {
  const head = headOf(text);
  const { verb, kind, name } = head;
  // That mode lets in every value that a row can hold, except a date such as February 31.
  if (verb === "SET") return text.replace(DUMP_MODE, "ALLOW_INVALID_DATES,");
  // Under LOCK TABLES a column's default cannot reach its sequence.
  if (verb === "LOCK" || verb === "UNLOCK") return "";
  if (kind === "DATABASE") {
    return rename ? "" : text.replace(/^ALTER DATABASE `(?:[^`]|``)*`/, "ALTER DATABASE");
  }
  if (rename && !name && !/^(COMMIT|START)$/.test(verb)) throw new UnknownStatement(text.slice(0, 60).trim());
  if (!name || (!rename && verb !== "CREATE")) return text;

  const named = ({ start, end, value }: Pick<Token, "start" | "end" | "value">) => ({
    start,
    end,
    text: quote(rename?.(value) ?? value),
  });
  const edits = [named(name)];
  if (verb !== "CREATE") return spliced(text, edits);
  if (kind === "TRIGGER") {
    const table = nameAfter(text, { tokens: head.rest, keyword: /^ON$/ });
    // Where the server folds names, the author may have written the table's in another case.
    const spellings = [...contents.objects].filter((each) =>
      each.toLowerCase() === table?.value.toLowerCase()
    );
    if (table) {
      edits.push(named({ ...table, value: spellings.length === 1 ? spellings.join() : table.value }));
    }
  } else if (kind === "EVENT" && rename) {
    // It would go off by itself, and change the real tables.
    return spliced(text, edits).replace(/(ON COMPLETION (?:NOT )?PRESERVE) ENABLE\b/, "$1 DISABLE");
  } else if (kind === "TABLE" || kind === "VIEW") {
    for (const reference of referencesOf(text)) {
      const { database = contents.source, name: value, start } = reference;
      if (database !== contents.source || !contents.objects.has(value) || start === name.start) continue;
      // In a table, what looks like a call or a FROM is a column in an index or an expression.
      if (kind === "TABLE" && reference.use !== "name") continue;
      const edit = named({ ...reference, value });
      edits.push({ ...edit, text: keepingColumns(reference, edit.text) });
    }
    // The name of a foreign key is unique in its database.
    for (const { 0: written, index: start } of rename ? text.matchAll(CONSTRAINT_NAME) : []) {
      edits.push(named({ start, end: start + written.length, value: written.slice(1, -1) }));
    }
  }
  return spliced(text, edits);
}

/** A view's columns are written `table.column`, so a renamed table takes its own name as an alias. */
function keepingColumns({ use, name, next }: Reference, renamed: string): string {
  if (next?.value === ".") return quote(name);
  return use === "rows" && !next?.quoted && renamed !== quote(name) ? `${renamed} ${quote(name)}` : renamed;
}

function headOf(text: string): Head {
  const rest = tokensOf(text);
  const verb = rest.next().value?.value ?? "";
  if (!/^(CREATE|DROP|ALTER|INSERT|DO|SELECT)$/.test(verb)) return { verb, rest };
  for (let token; (token = rest.next().value);) {
    if (!token.quoted && KIND.test(token.value)) {
      return { verb, kind: token.value, name: nameAfter(text, { tokens: rest }), rest };
    }
  }
  return { verb, rest };
}

/** The next name, or the one after a keyword. A trigger keeps the text that its author wrote, in any style. */
function nameAfter(
  text: string,
  { tokens, keyword }: { tokens: Iterator<Token, void>; keyword?: RegExp },
): Token | undefined {
  const next = () => tokens.next().value ?? undefined;
  let first = next();
  if (keyword) {
    while (first && (first.quoted || !keyword.test(first.value))) first = next();
    first = next();
  }
  while (first && !first.quoted && BEFORE_NAME.test(first.value)) first = next();
  const last = first && /^\s*\./.test(text.slice(first.end, first.end + 80)) ? next() && next() : first;
  if (!first || !last) return undefined;
  return { ...last, start: first.start, value: last.quoted ? last.value : text.slice(last.start, last.end) };
}
