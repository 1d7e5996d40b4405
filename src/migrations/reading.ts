/** What layouts share when they turn files into migrations. */
import { basename } from "node:path";
import { QopError } from "../util/errors.ts";
import type { Source } from "../util/location.ts";
import { once } from "../util/once.ts";
import { readText } from "../util/text.ts";
import { isNamedLikeDown, releaseOf } from "./names.ts";
import type { Folder } from "./layout.ts";
import { intact, isLeftover, type Item, list, nearMiss, type NestedItem, readInside } from "./listing.ts";
import type { Metadata, Migration, Script } from "./migration.ts";

/** SQL under another ending: packed, for one database, or a template. */
const OTHER_SQL = /\.(sql\.(?!(conf|md|json|sha\d*|md5)$)\w+|ddl|dml|\w+sql)$/i;

/** A file's text, with its path. */
export function readSource(file: string): Source {
  return { file, text: readText(file) };
}

/** A script that learns whether it runs in a transaction only when asked, as that costs another file. */
export function scriptOf(source: Source, transaction: () => boolean): Script {
  return new LazyScript(source, transaction);
}

/** All share one getter, since V8 keeps an object with a getter of its own in a slow, large form. */
class LazyScript implements Script {
  /** It is each script's own property, so that a copy has it too. */
  static readonly #TRANSACTION = {
    enumerable: true,
    get(this: LazyScript) {
      return this.#transaction();
    },
  };

  readonly file: string;
  readonly text: string;
  declare readonly transaction: boolean;
  readonly #transaction: () => boolean;

  constructor({ file, text }: Source, transaction: () => boolean) {
    this.file = file;
    this.text = text;
    this.#transaction = transaction;
    Object.defineProperty(this, "transaction", LazyScript.#TRANSACTION);
  }
}

/** A migration whose up and down are two files, or one file without a down. */
export function fromFiles(
  { id, kind, name }: Pick<Migration, "id" | "kind"> & { name: string | undefined },
  { up, down, read }: { up: NestedItem; down: NestedItem | undefined; read(file: string): Script },
): Migration {
  return {
    id,
    kind,
    path: up.path,
    files: { up: up.relative, down: down?.relative },
    metadata: named(name),
    up: once(() => read(up.path)),
    down: once(() => down && read(down.path)),
  };
}

/** Adds to a map that holds one file for each id. */
export function claim<T extends { readonly path: string }>(files: Map<string, T>, id: string, file: T): void {
  const other = files.get(id);
  if (other) throw duplicate(id, [other.path, file.path]);
  files.set(id, file);
}

/** The metadata of a layout that keeps nothing but a name. */
export function named(name: string | null | undefined): () => Metadata {
  return () => ({ name: name || null, comment: null, locked: false });
}

/** The scripts of a migration that is a folder. */
export function folderScripts(
  folder: string,
  { up: upName, down: downName, transaction }: { up: string; down: string; transaction(): boolean },
): Pick<Migration, "up" | "down"> {
  // There may be thousands, and each `once` would double what the collector has to keep of one.
  let up: Script | undefined;
  let down: { script: Script | undefined } | undefined;
  return {
    up: () => up ??= scriptInside(folder, upName, transaction) ?? lacks(folder, upName),
    down: () => (down ??= { script: scriptInside(folder, downName, transaction) }).script,
  };
}

function scriptInside(folder: string, name: string, transaction: () => boolean): Script | undefined {
  return readInside(folder, name, (file) => scriptOf(readSource(file), transaction));
}

function lacks(folder: string, name: string): never {
  throw new QopError("file", `${folder} has no ${name}`, { hint: "Add the file, or remove the folder." });
}

/** A file that runs again whenever it changes. */
export function repeatable(id: string, path: string, transaction: () => boolean = () => true): Migration {
  const up = once(() => scriptOf(readSource(path), transaction));
  return { id, kind: "repeatable", path, metadata: named(null), up, down: () => undefined };
}

/** Every `.sql` among the files as a repeatable script, whose id is its relative path after `prefix`. */
export function repeatables(files: readonly NestedItem[], prefix: string): Migration[] {
  return files.flatMap((file) => {
    if (isSql(file.name) || (file.kind === "broken" && !file.name.includes("."))) {
      return [repeatable(prefix + file.relative, intact(file).path)];
    }
    if (/\.sql(\.txt|\s+)$/i.test(file.name)) throw nearMiss(file, "<name>.sql");
    return [];
  });
}

/** A migration in a language that qop cannot run. */
export function codeMigration(
  id: string,
  { path, name }: { path: string; name: string | undefined },
): Migration {
  const up = () => ({ file: path, text: "", transaction: true });
  return { id, kind: "code", path, metadata: named(name), up, down: () => undefined };
}

/** Whether the name ends in `.sql`, in any case. */
export function isSql(name: string): boolean {
  return /\.sql$/i.test(name);
}

/** Whether it is a SQL file whose name starts with a digit. */
export function isNumberedSql(item: Item): boolean {
  return item.kind === "file" && /^\d.*\.sql$/is.test(item.name);
}

/** Whether it is a folder of SQL that is named after a release. */
export function isRelease(item: Item): boolean {
  return releaseOf(item) !== undefined && list(item.path).some(({ name }) => isSql(name));
}

/**
 * Deals with an item that is not one of the layout's migrations. SQL whose name starts as theirs do is an
 * error, other SQL and broken links earn a warning, and the rest is ignored.
 */
export function stray(folder: Folder, item: Item, naming: { start: RegExp; expected: string }): void {
  if (isLeftover(item.name)) return;
  const sql = /\.\s*(p?g?sql|slq|sq)(\.txt)?\s*$/i.test(item.name) && item.kind !== "folder";
  if ((sql || item.kind === "broken") && naming.start.test(item.name)) throw nearMiss(item, naming.expected);
  if (item.kind === "broken") folder.warn(`ignoring ${item.path}: it is a link that leads nowhere`);
  else if (sql || (item.kind === "file" && OTHER_SQL.test(item.name) && naming.start.test(item.name))) {
    folder.warn(`ignoring ${item.path}: migrations here are named ${naming.expected}`);
  }
}

/** The error for two files or folders that claim one id. */
export function duplicate(id: string, paths: readonly [string, string]): QopError {
  const [first, second] = paths.toSorted();
  return new QopError("file", `${first} and ${second} have the same id, ${id}`, {
    migration: id,
    // With an id of its own, a down would run as an up.
    hint: paths.some((path) => isNamedLikeDown(basename(path)))
      ? "If one is the down of the other, do not renumber it: put it where this layout keeps a down."
      : "If both are ups, give the one that has not been applied anywhere a new id, or remove it.",
  });
}
