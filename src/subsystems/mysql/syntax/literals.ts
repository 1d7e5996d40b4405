/** qop's own statements as text that means the same under every `sql_mode`. */
import { Buffer } from "node:buffer";
import { ELAPSED, type Query, type Value } from "../../../sql/query.ts";
import { dialect } from "./dialect.ts";

/** Room in a packet for what surrounds a statement. */
export const PACKET_MARGIN = 64;

/** A name, quoted. */
export const quote = dialect.quoteIdentifier;

/** A string as a literal. Quotes, backslashes and `''` all depend on `sql_mode`, and hexadecimal does not. */
export function literal(text: string): string {
  return /^[\w .,:=+/()-]+$/.test(text) ? `'${text}'` : `_utf8mb4 X'${Buffer.from(text).toString("hex")}'`;
}

/** How queries become statements. */
export interface RenderOptions {
  /** The most bytes that one command may have. */
  readonly packet: number;
  readonly elapsedMs?: number;
}

/** The queries as statements that each fit into a packet. A long value goes ahead in pieces, in a variable. */
export function render(queries: readonly Query[], { packet, elapsedMs = 0 }: RenderOptions): string[] {
  const statements: string[] = [];
  const piece = Math.floor(packet / 16);
  for (const query of queries) {
    let variables = 0;
    const text = query.render((value: Value) => {
      if (value === ELAPSED) return String(Math.round(elapsedMs));
      if (value instanceof Date) return literal(value.toISOString().replace("T", " ").slice(0, -1));
      if (typeof value !== "string") return String(value).toUpperCase();
      if (Buffer.byteLength(value) <= piece) return literal(value);
      const name = `@qop_text_${variables++}`;
      statements.push(...assignInPieces(name, Buffer.from(value), piece));
      return `CONVERT(${name} USING utf8mb4)`;
    });
    statements.push(text);
  }
  return statements;
}

/** The statements that put a value into a variable, at most `piece` bytes at a time. */
export function* assignInPieces(name: string, bytes: Buffer, piece: number): Generator<string> {
  for (let at = 0; at < bytes.length; at += piece) {
    const hex = `X'${bytes.toString("hex", at, at + piece)}'`;
    yield `SET ${name} = ${at === 0 ? hex : `CONCAT(${name}, ${hex})`}`;
  }
}
