/** A migration resumes in a new session, which does not remember what the last one inserted. */
import type { Statement } from "../sql/statement.ts";

const REMEMBERED = /\b(LAST_INSERT_(ROW)?ID|ROW_COUNT|FOUND_ROWS)\s*\(\s*\)/i;

/** The first statement that would silently get 0 in place of a value from before the resume point. */
export function needsLostValue(statements: readonly Statement[], resumeAfter: number): Statement | undefined {
  const rest = statements.slice(resumeAfter);
  const variables = statements.slice(0, resumeAfter)
    .filter(({ role, text }) => role === "session" && REMEMBERED.test(text))
    .flatMap(({ text }) => text.match(/(?<!@)@\w+/g) ?? []);
  const reader = variables.map((name) => {
    const first = rest.find(({ text }) => new RegExp(`${name}\\b`, "i").test(text));
    return first && new RegExp(`^SET\\s+${name}\\s*:?=`, "i").test(first.text) ? undefined : first;
  }).find(Boolean);
  const next = rest.find(({ text }) => /^(INSERT|REPLACE)\b/i.test(text) || REMEMBERED.test(text));
  return reader ??
    (resumeAfter > 0 && next && REMEMBERED.test(next.text) && !/^CREATE\b/i.test(next.text)
      ? next
      : undefined);
}
