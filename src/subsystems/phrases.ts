/** SQL in a form that patterns can search, without being misled by spacing, comments or data. */
import type { Dialect } from "../sql/statement.ts";

/** In procedural code, a statement may start after these. */
const BREAKS = new Set([";", "BEGIN", "ATOMIC", "THEN", "ELSE", "LOOP"]);
const DEEPEST = 4;

/**
 * Each statement in a text as its tokens, in upper case with a space between them, and with `?` for a string.
 * If the text holds code, the statements of that code follow, and of the strings that it might execute.
 */
export function* phrasesOf(
  text: string,
  { dialect, holdsCode, depth = 0 }: { dialect: Dialect; holdsCode: boolean; depth?: number },
): Generator<string, void> {
  let words: string[] = [];
  for (const { kind, value } of dialect.tokens(text)) {
    if (kind === "string" && holdsCode && depth < DEEPEST) {
      yield* phrasesOf(value, { dialect, holdsCode, depth: depth + 1 });
    }
    if (holdsCode && kind !== "string" && kind !== "identifier" && BREAKS.has(value)) {
      yield words.join(" ");
      words = [];
    } else words.push(kind === "string" ? "?" : value.toUpperCase());
  }
  yield words.join(" ");
}
