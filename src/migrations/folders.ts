/** What the layouts with a folder for each migration share. */
import type { Folder } from "./layout.ts";
import { holds, type Item } from "./listing.ts";
import { stray } from "./reading.ts";

/** The subfolders that hold `script`, and those that start with a digit, which should. */
export function migrationFolders(
  folder: Folder,
  { script, expected }: { script: string; expected: string },
): Item[] {
  return folder.items.filter((item) => {
    if (item.kind === "folder") return /^\d/.test(item.name) || holds(item, script);
    stray(folder, item, { start: /^\d/, expected });
    return false;
  });
}

/** A name of the form `<version>_<name>`, in its two parts. */
export function versionAndName(text: string): [version: string, name: string | undefined] {
  const at = text.indexOf("_");
  return at === -1 ? [text, undefined] : [text.slice(0, at), text.slice(at + 1)];
}
