/** Which layout a folder is in. */
import { QopError } from "../util/errors.ts";
import { some } from "../util/wording.ts";
import { hasDownMarker } from "./down_markers.ts";
import { isNamedLikeDown, parseName, SIDE_FOLDER } from "./names.ts";
import { type Folder, type Layout, LAYOUT_NAMES, type LayoutName } from "./layout.ts";
import { dbmate } from "./layouts/dbmate.ts";
import { diesel } from "./layouts/diesel.ts";
import { drizzle } from "./layouts/drizzle.ts";
import { flyway, refinery } from "./layouts/flyway.ts";
import { goose } from "./layouts/goose.ts";
import { oapth } from "./layouts/oapth.ts";
import { loneScript, pairs } from "./layouts/pairs.ts";
import { prisma } from "./layouts/prisma.ts";
import { qop } from "./layouts/qop.ts";
import { releases } from "./layouts/releases.ts";
import { scripts } from "./layouts/scripts.ts";
import { atlas, d1, nodePgMigrate, postgrator, sqlMigrate, supabase, tern } from "./layouts/variants.ts";
import { yoyo } from "./layouts/yoyo.ts";
import { type Item, list, mayHoldMigrations } from "./listing.ts";
import { isRelease, isSql } from "./reading.ts";
import { has, peek, sampleOf } from "./signs.ts";
import { unreadTool } from "./unread.ts";

/** Every layout, by name. Of the variants that fit a folder the first is taken, so surer signs come first. */
export const LAYOUTS: Readonly<Record<LayoutName, Layout>> = {
  qop,
  pairs,
  dbmate,
  goose,
  diesel,
  prisma,
  flyway,
  oapth,
  scripts,
  releases,
  drizzle,
  atlas,
  postgrator,
  supabase,
  "sql-migrate": sqlMigrate,
  tern,
  "node-pg-migrate": nodePgMigrate,
  yoyo,
  d1,
  refinery,
};

interface Claim {
  readonly layout: Layout;
  readonly item: Item;
}

/** The layout of that name, or else the one that the folder's contents show, as it reads this folder. */
export function layoutOf(folder: Folder, name: LayoutName | undefined): Layout {
  const layout = name === undefined ? recognised(folder) : named(folder, name);
  return layout.within?.(folder) ?? layout;
}

/** Whether it is that layout or a variant of it. */
export function isKindOf(layout: Layout, name: LayoutName): boolean {
  return layout.name === name || [layout.variantOf].flat().includes(name);
}

/** Each layout that recognises one of the items, with that item. */
export function claimsOn(items: readonly Item[], sample: readonly Item[] = sampleOf(items)): Claim[] {
  return Object.values(LAYOUTS).flatMap((layout) => {
    const item = sample.find(layout.recognises);
    return item ? [{ layout, item }] : [];
  });
}

/** An earlier release wrote `pairs` into the configs of Drizzle's and Atlas's folders. The ids are the same. */
function named(folder: Folder, name: LayoutName): Layout {
  if (name !== "pairs" || !(has(folder, "meta") || has(folder, "atlas.sum"))) return LAYOUTS[name];
  return [drizzle, atlas].find((each) => each.fits?.(folder)) ?? pairs;
}

function recognised(folder: Folder): Layout {
  // A config may lie among anything, and what is there is not ours to judge.
  const configured = folder.items.some(({ name }) =>
    name.endsWith(".toml") && !/^(flyway|oapth|refinery)\.toml$/.test(name)
  );
  if (folder.items.some(qop.recognises) && (configured || folder.items.every(qop.recognises))) return qop;
  const claims = claimsOn(folder.items, folder.sample());
  if (claims.length > 1) {
    throw new QopError("config", `${folder.path} holds migrations in more than one layout`, {
      details: claims.map(({ layout, item }) => `${layout.name}: ${item.path}`),
      hint: choose(claims.map(({ layout }) => layout.name)),
    });
  }
  const base = claims[0]?.layout;
  // Flyway would take `V1__users.down.sql` for a second version 1.
  if (base === flyway && hasDownFiles(folder)) return pairs;
  if (base) return variantIn(folder, base) ?? base;
  if (folder.items.some(({ name }) => /^\d+_.*(?<!_test)\.(go|java|kt)$/is.test(name))) return goose;
  if (configured) return drizzle.fits?.(folder) ? drizzle : qop;
  const refusal = unreadTool(folder);
  if (refusal) throw refusal;
  return variantIn(folder, pairs) ?? fromLooserSigns(folder);
}

function variantIn(folder: Folder, base: Layout): Layout | undefined {
  return Object.values(LAYOUTS).find((each) =>
    each !== base && isKindOf(each, base.name) && each.fits?.(folder)
  );
}

function hasDownFiles({ items }: Folder): boolean {
  const files = items.filter(({ name }) => name.startsWith("V"));
  const version = ({ name }: Item) => name.slice(0, name.indexOf("__"));
  return files.filter(({ name }) => isNamedLikeDown(name)).some((down) =>
    files.some((up) => up !== down && isSql(up.name) && version(up) === version(down))
  );
}

function fromLooserSigns(folder: Folder): Layout {
  const sql = folder.files().filter((file) => isSql(file.name));
  if (sql.length === 0) return qop;
  const subfolders = folder.items.filter(mayHoldMigrations);
  const below = subfolders.flatMap(({ path }) =>
    claimsOn(list(path)).map(({ layout }) => ({ layout, path }))
  );
  if (below.every(({ layout }) => layout === flyway) && sql.some(flyway.recognises)) {
    return variantIn(folder, flyway) ?? flyway;
  }
  const hasUps = subfolders.some(({ name }) => SIDE_FOLDER.test(name) && !isNamedLikeDown(`${name}/`));
  if (folder.items.some((item) => isSql(item.name) && parseName(item)) || (hasUps && below.length > 0)) {
    return pairs;
  }
  if (subfolders.some(isRelease) && below.every(({ layout }) => layout === pairs)) return releases;

  const down = sql.find(({ relative, path }) => isNamedLikeDown(relative) || hasDownMarker(peek(path)));
  if (!down && sql.length === 1 && sql[0]?.relative === sql[0]?.name) return loneScript;
  throw new QopError("config", `cannot tell the layout of ${folder.path}`, {
    details: [
      `it holds ${some(sql.map((file) => file.relative))}`,
      ...below.map(({ layout, path }) => `${path} is in the ${layout.name} layout`).sort(),
    ],
    hint: below.length > 0
      ? "Name the folder that holds the migrations with --dir or `directory` in the config."
      : down
      ? `Nothing gives their order, and ${down.relative} is or holds a down. Start each name with a number, ` +
        "and give a down the number of its up and the ending .down.sql."
      : `${choose(LAYOUT_NAMES)} With scripts, every .sql file runs.`,
  });
}

function choose(names: readonly LayoutName[]): string {
  return `Choose with --layout or \`layout\` in the config: ${names.join(", ")}.`;
}
