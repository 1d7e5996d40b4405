/** What the bash and zsh scripts share. */
import type { Table } from "./tables.ts";

/** A function that sets the array `found` to what its argument leads to, and fails for an unknown key. */
export function lookUp<T>(name: string, table: Table<T>, words: (found: T) => readonly string[]): string {
  const cases = table.map(([key, found]) =>
    `    ${quote(key)}) found=(${words(found).map(quote).join(" ")}) ;;`
  );
  return [`${name}() {`, "  case $1 in", ...cases, "    *) found=(); return 1 ;;", "  esac", "}"].join("\n");
}

function quote(word: string): string {
  return /^[\w./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}
