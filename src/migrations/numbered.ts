/** What the layouts of `<number>_<name>.sql` files share. */
import { basename } from "node:path";
import { newest, replacedName, slug } from "./drafts.ts";
import { compareNumbers, nextNumber, unpadded } from "./ids.ts";
import type { Draft, Folder, Layout } from "./layout.ts";
import type { Item, NestedItem } from "./listing.ts";
import type { Migration } from "./migration.ts";
import { codeMigration, stray } from "./reading.ts";

/** A numbered SQL file. `stem` is what lies between the number and `.sql`, without a leading separator. */
export interface NumberedFile extends NestedItem {
  readonly digits: string;
  readonly stem: string;
}

/** An id as a tool that keeps integers writes it. */
export const INTEGER = /^(0|[1-9]\d*)$/;

/** For layouts whose ids are integers, however their files pad them. */
export const INTEGER_IDS: Pick<Layout, "compare" | "identity" | "nextId"> = {
  compare: compareNumbers,
  identity: unpadded,
  nextId: (existing, { now }) => nextNumber(newest(existing)?.id, now),
};

const SQL = /^(\d+)[_-]?(.*)\.sql$/is;
const CODE = /^(\d+)_(.*?)(?<!_test|\.down)\.(go|java|kt)$/is;

/** Whether it is a numbered SQL file. */
export function isNumberedSql(item: Item): boolean {
  return item.kind === "file" && SQL.test(item.name);
}

/** Whether it is a migration in code that shares the files' sequence. */
export function isNumberedCode(item: Item): boolean {
  return item.kind === "file" && CODE.test(item.name);
}

/** The folder's numbered SQL files and the migrations in code among them. Names whatever comes close. */
export function readNumbered(
  folder: Folder,
  { expected, idOf }: { expected: string; idOf(digits: string): string },
): { files: NumberedFile[]; code: Migration[] } {
  const files: NumberedFile[] = [];
  const code: Migration[] = [];
  for (const item of folder.items) {
    const match = item.kind === "file" ? SQL.exec(item.name) ?? CODE.exec(item.name) : null;
    const [, digits = "", stem = "", language] = match ?? [];
    if (!match) stray(folder, item, { start: /^\s*v?\d|\.(up|down)\.sql$/i, expected });
    else if (language) code.push(codeMigration(idOf(digits), { path: item.path, name: stem }));
    else files.push({ ...item, relative: item.name, digits, stem });
  }
  return { files, code };
}

/** `<id>_<name>`, with the id padded as the newest file's is. */
export function numberedStem(draft: Draft, existing: readonly Migration[]): string {
  const padded = /^0\d*/.exec(basename(newest(existing)?.path ?? ""))?.[0] ?? "";
  return `${draft.id.padStart(padded.length, "0")}_${slug(draft.name)}`;
}

/** The name of the one file that holds the draft. */
export function numberedName(draft: Draft, existing: readonly Migration[]): string {
  return replacedName(draft, existing) ?? `${numberedStem(draft, existing)}.sql`;
}
