/** Other tools' histories in a database. Nothing here writes. */
import type { Settings } from "../config/settings.ts";
import type { Catalog } from "../migrations/catalog.ts";
import { raw } from "../sql/query.ts";
import type { Dialect } from "../sql/statement.ts";
import type { Connection } from "../subsystems/subsystem.ts";
import { match, type Matching } from "./matching.ts";
import type { Claim, Tool } from "./tool.ts";
import { dbmate } from "./tools/dbmate.ts";
import { diesel } from "./tools/diesel.ts";
import { flyway } from "./tools/flyway.ts";
import { golangMigrate } from "./tools/golang_migrate.ts";
import { goose } from "./tools/goose.ts";
import { oapth } from "./tools/oapth.ts";
import { prisma } from "./tools/prisma.ts";
import { sqlMigration } from "./tools/sql_migration.ts";
import { sqlx } from "./tools/sqlx.ts";

/** dbmate is last, since its one column is also in most of the others' tables. */
const TOOLS = [golangMigrate, goose, sqlx, diesel, prisma, flyway, oapth, sqlMigration, dbmate];

/** The tables in which the tools that use a layout keep their history. */
export function historyTablesOf(layout: Catalog["layout"]): string[] {
  return TOOLS.filter((tool) => tool.layout === layout.name).flatMap((tool) => tool.tables);
}

/** One tool's table, beside the files. */
export interface ForeignHistory extends Matching {
  readonly tool: string;
  /** With its schema, when that is not the history's. */
  readonly table: string;
  readonly failed: readonly Claim[];
  readonly repair: Tool["repair"];
}

/** Where to look, and for which files. */
export interface Search {
  readonly catalog: Catalog;
  readonly dialect: Dialect;
  /** Schemas to look in after the history's own; see {@link otherSchemas}. */
  readonly schemas?: readonly string[];
  /** The one table to look at, perhaps as `schema.table`, in place of the usual names. */
  readonly table?: string;
}

interface Place {
  readonly schema: string | undefined;
  readonly name: string;
  readonly columns: readonly string[];
}

/** The history that records at least one of these files as applied or failed. */
export async function findForeignHistory(
  connection: Connection,
  search: Search,
): Promise<ForeignHistory | undefined> {
  return (await foreignHistories(connection, search)).find(concernsFiles);
}

/** Whether it records any of the files. */
export function concernsFiles({ recorded, failed }: ForeignHistory): boolean {
  // A failed revert of the first migration leaves golang-migrate at a version below all files.
  return recorded.size > 0 || failed.some((claim) => claim.id === "-1");
}

/** Every tool's table that is there: first that of the folder's own tool, then by how many files it records. */
export async function foreignHistories(connection: Connection, search: Search): Promise<ForeignHistory[]> {
  const { catalog, dialect, table } = search;
  const found: (ForeignHistory & { own: boolean })[] = [];
  for (const place of await places(connection, search)) {
    const present = place.columns.map((column) => column.toLowerCase());
    const tool = TOOLS.find((each) =>
      (table !== undefined || each.tables.includes(place.name)) &&
      each.columns.every((column) => present.includes(column))
    );
    if (!tool) continue;
    const claims = tool.claims(await connection.query(raw(selection(place, { tool, connection, dialect }))));
    found.push({
      tool: tool.name,
      table: place.schema === undefined ? place.name : `${place.schema}.${place.name}`,
      ...match(claims, { catalog, tool }),
      failed: claims.filter((claim) => claim.failed),
      repair: tool.repair,
      own: tool.layout === catalog.layout.name,
    });
  }
  return found.sort((a, b) => Number(b.own) - Number(a.own) || b.recorded.size - a.recorded.size);
}

/**
 * `schema` moves only qop's tables, so an old tool's is likely still in the default one. A session with a
 * search path of its own migrates another schema, about which that table says nothing.
 */
export function otherSchemas({ subsystem, schema, session }: Settings): string[] {
  const usual = subsystem?.defaultSchema;
  return usual === undefined || usual === schema || session.some((each) => /search_path/i.test(each))
    ? []
    : [usual];
}

async function places(connection: Connection, { catalog, schemas = [], table }: Search): Promise<Place[]> {
  const [, named, name] = /^(?:([^.]+)\.)?(.+)$/s.exec(table ?? "") ?? [];
  const names = name === undefined ? [...new Set(TOOLS.flatMap((tool) => tool.tables))] : [name];
  const own = TOOLS.flatMap((tool) => tool.layout === catalog.layout.name ? tool.schema ?? [] : []);
  const found: Place[] = [];
  for (const schema of named === undefined ? [undefined, ...schemas, ...own] : [named]) {
    for (const [name, columns] of await connection.columns(names, schema)) {
      found.push({ schema, name, columns });
    }
  }
  return found;
}

/** The tool's columns under their lower-case names. */
function selection(
  { schema, name, columns }: Place,
  { tool, connection: { syntax }, dialect }: { tool: Tool; connection: Connection; dialect: Dialect },
): string {
  const quote = (each: string) => dialect.quoteIdentifier(each);
  const list = columns.flatMap((column) => {
    const alias = column.toLowerCase();
    if (!tool.columns.includes(alias) && !tool.optional?.includes(alias)) return [];
    return `${tool.times?.includes(alias) ? syntax.timeAsText(quote(column)) : quote(column)} AS ${
      quote(alias)
    }`;
  });
  return `SELECT ${list.join(", ")} FROM ${
    schema === undefined ? syntax.table(name) : `${quote(schema)}.${quote(name)}`
  }`;
}
