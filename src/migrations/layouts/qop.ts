/** qop's own layout: `id=<Unix milliseconds>/` with `up.sql`, `down.sql` and `meta.toml`. */
import { toToml } from "../../util/toml.ts";
import { cannotWrite, inTransaction, pathPart, replacedName } from "../drafts.ts";
import { compareNumbers, isNumber, numberAfter, unpadded } from "../ids.ts";
import type { Draft, DraftFile, Folder, Layout } from "../layout.ts";
import { COPY, holds, type Item, nearMiss, readInside } from "../listing.ts";
import type { Migration } from "../migration.ts";
import { folderScripts, stray } from "../reading.ts";
import { readFlatToml } from "../toml_file.ts";

const META = { comment: "string", locked: "boolean", name: "string", transaction: "boolean" } as const;
const NAMING = { start: /^\s*id\s*(=|[-_:]?\s*\d+(\.|$))|^(up|down)\.sql/i, expected: "id=<id>/up.sql" };

/** qop's own layout. */
export const qop: Layout = {
  name: "qop",
  hasDowns: true,
  hasFolders: true,
  hasMetadata: true,
  recognises: (item) => item.kind !== "file" && NAMING.start.test(item.name),
  read: (folder) => folder.items.flatMap((item) => readItem(item, folder)),
  compare: compareNumbers,
  identity: unpadded,
  nextId(existing, { now }) {
    const numbers = existing.map((each) => each.id).filter(isNumber).sort(compareNumbers);
    return numberAfter(numbers.at(-1), String(now.getTime()));
  },
  files,
  renumbered: (id) => `id=${id}`,
};

function readItem(item: Item, folder: Folder): Migration[] {
  const id = item.kind === "folder" ? /^id=(\S.*)$/is.exec(item.name)?.[1] : undefined;
  if (id !== undefined && !COPY.test(id)) return [migration(id, item.path)];
  // Where git cannot make links, it checks one out as a small file.
  if (item.kind === "file" && /^id=\d+$/i.test(item.name)) {
    folder.warn(`ignoring ${item.path}: it is not a folder`);
  } else if (item.kind !== "folder") stray(folder, item, NAMING);
  else if (NAMING.start.test(item.name)) throw nearMiss(item, "id=<id>");
  else if (holds(item, "up.sql")) {
    if (/^\d/.test(item.name)) throw nearMiss(item, "id=<id>");
    folder.warn(`ignoring ${item.path}: migrations here are named ${NAMING.expected}`);
  }
  return [];
}

function migration(id: string, path: string): Migration {
  let read: ReturnType<typeof readMeta> | undefined;
  const meta = () => read ??= readInside(path, "meta.toml", readMeta) ?? {};
  const transaction = () => meta().transaction ?? true;
  const { up, down } = folderScripts(path, { up: "up.sql", down: "down.sql", transaction });
  const metadata = () => ({
    name: meta().name ?? null,
    comment: meta().comment ?? null,
    locked: meta().locked ?? false,
  });
  return { id, kind: "versioned", path, metadata, up, down };
}

function readMeta(file: string) {
  return readFlatToml(file, META);
}

function files(draft: Draft, existing: readonly Migration[]): DraftFile[] {
  const { id, name, comment, locked, up, down } = draft;
  if (COPY.test(pathPart(id, "id"))) throw cannotWrite("qop", draft, "its folder would be taken for a copy");
  const folder = replacedName(draft, existing) ?? `id=${id}`;
  const meta = toToml({
    name: name ?? undefined,
    comment: comment ?? undefined,
    locked: locked || undefined,
    transaction: inTransaction(draft) ? undefined : false,
  });
  return [
    { path: `${folder}/up.sql`, text: up.text },
    ...down ? [{ path: `${folder}/down.sql`, text: down.text }] : [],
    { path: `${folder}/meta.toml`, text: meta },
  ];
}
