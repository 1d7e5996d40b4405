/**
 * Reads the script that a dump program wrote. Its text is taken as Latin-1, one character for each byte, because a
 * dump changes character set as it goes and must be sent back byte for byte.
 */
import { Buffer } from "node:buffer";

/** A statement with its terminator and line end, or a line between statements. */
export interface DumpPart {
  readonly text: string;
  readonly isStatement: boolean;
}

/** A name or a symbol in a definition. */
export interface Token {
  /** A word in upper case, a symbol, or a name without its quotes. */
  readonly value: string;
  readonly quoted: boolean;
  readonly start: number;
  readonly end: number;
}

/** A table, view, sequence or function that a table's or a view's definition uses. */
export interface Reference {
  readonly database?: string;
  readonly name: string;
  readonly use: "rows" | "call" | "name";
  readonly start: number;
  readonly end: number;
  /** The token after it. */
  readonly next?: Token;
}

const BETWEEN_STATEMENTS = /^(--|\s*$|\/\*M?!999999\\-|DELIMITER )/;
const TOKEN =
  /\/\*M?!\d*|\*\/|\/\*[^]*?\*\/|(?:--\s|#).*|'(?:[^'\\]|\\[^])*'|(`(?:[^`]|``)*`|"(?:[^"]|"")*")|([\w$\x80-\xff]+|\S)/g;

/** The parts of a dump, in order. The programs end each statement at the end of a line, and escape those in values. */
export async function* partsIn(dump: AsyncIterable<Uint8Array>): AsyncGenerator<DumpPart> {
  let [delimiter, text] = [";", ""];
  for await (const line of linesIn(dump)) {
    if (text === "" && BETWEEN_STATEMENTS.test(line)) {
      delimiter = /^DELIMITER (\S+)/.exec(line)?.[1] ?? delimiter;
      yield { text: line, isStatement: false };
      continue;
    }
    text += line;
    if (!line.trimEnd().endsWith(delimiter)) continue;
    yield { text, isStatement: true };
    text = "";
  }
  if (text) yield { text, isStatement: true };
}

/** The parts of a dump in a file. */
export function partsOf(file: string): AsyncGenerator<DumpPart> {
  return partsIn(chunksOf(file));
}

async function* chunksOf(file: string): AsyncGenerator<Uint8Array> {
  using handle = await Deno.open(file);
  const buffer = new Uint8Array(1 << 20);
  for (let read; (read = await handle.read(buffer)) !== null;) yield buffer.subarray(0, read);
}

async function* linesIn(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<string> {
  let rest = "";
  for await (const { buffer, byteOffset, length } of chunks) {
    const lines = Buffer.from(buffer, byteOffset, length).toString("latin1").split("\n");
    lines[0] = rest + lines[0];
    rest = lines.pop() ?? "";
    for (const line of lines) yield `${line}\n`;
  }
  if (rest) yield rest;
}

/** A definition's tokens, those in versioned comments included, without its strings. Lazy. */
export function* tokensOf(text: string): Generator<Token, void> {
  for (const { 0: { length }, 1: name, 2: word, index: start } of text.matchAll(TOKEN)) {
    const quote = name?.charAt(0) ?? "";
    const value = name?.slice(1, -1).replaceAll(quote + quote, quote) ?? word?.toUpperCase();
    if (value !== undefined) yield { value, quoted: name !== undefined, start, end: start + length };
  }
}

/** What a definition uses. It relies on the form in which the server prints it, with every name quoted. */
export function referencesOf(text: string): Reference[] {
  const tokens = [...tokensOf(text)];
  const is = (at: number, symbol: string) => tokens[at]?.value === symbol && !tokens[at].quoted;
  const references: Reference[] = [];
  let keyword = "";
  for (const [at, token] of tokens.entries()) {
    if (is(at, "(")) continue;
    const before = keyword;
    keyword = token.quoted ? "" : token.value;
    if (!token.quoted || is(at - 1, ".")) continue;
    const last = is(at + 1, ".") ? at + 2 : at;
    const { value: name, end } = tokens[last] ?? token;
    const found = {
      database: last > at ? token.value : undefined,
      name,
      start: token.start,
      end,
      next: tokens[last + 1],
    };
    if (is(last + 1, ".")) references.push({ ...found, use: "name" });
    else if (/^(FROM|JOIN|STRAIGHT_JOIN)$/.test(before)) references.push({ ...found, use: "rows" });
    else if (/^(REFERENCES|NEXTVAL|LASTVAL|SETVAL)$/.test(before)) references.push({ ...found, use: "name" });
    else if (is(last + 1, "(") && tokens[last + 1]?.start === end) references.push({ ...found, use: "call" });
  }
  return references;
}
