/** What layouts share when they turn a draft into files. */
import { basename } from "node:path";
import { QopError } from "../errors.ts";
import type { Draft, LayoutName } from "./layout.ts";
import type { Migration } from "./migration.ts";

/** The error for a draft that a layout has no way to hold. */
export function cannotWrite(layout: LayoutName, draft: Pick<Draft, "id">, reason: string): QopError {
  return new QopError("unsupported", `the ${layout} layout cannot hold migration ${draft.id}: ${reason}`, {
    migration: draft.id,
    hint: "Nothing was written.",
  });
}

/** The text, if every platform takes it as one visible part of a path. `what` is "id" or "name". */
export function pathPart(text: string, what: string): string {
  const unsafe = /[\p{Cc}\p{Cs}/\\:*?"<>|]|^[.\s]|[.\s]$|^$/u.test(text);
  if (!unsafe && new TextEncoder().encode(text).length <= 200) return text;
  throw new QopError("unsafe", `the ${what} ${JSON.stringify(text)} cannot be part of a file's name`, {
    hint:
      'Nothing was written. It must be short, hold none of / \\ : * ? " < > | and not start or end with a dot.',
  });
}

/** A migration's name as it goes into a file's name. */
export function slug(name: string | null): string {
  return pathPart(name?.trim().replaceAll(" ", "_") || "migration", "name");
}

/** The migration on disk that the draft replaces. */
export function replaced(draft: Draft, existing: readonly Migration[]): Migration | undefined {
  return existing.find((each) => each.id === draft.id && each.kind !== "baseline");
}

/** The name of the file or folder that the draft replaces. */
export function replacedName(draft: Draft, existing: readonly Migration[]): string | undefined {
  const migration = replaced(draft, existing);
  return migration && basename(migration.path);
}

/** The text as a file holds it: with a final newline, unless it is empty. */
export function terminated(text: string): string {
  return text === "" || text.endsWith("\n") ? text : `${text}\n`;
}
