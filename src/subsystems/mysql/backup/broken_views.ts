/**
 * Views that use a table or a column that is gone. The dump programs stop at one, and the server does not create
 * one. So a backup starts by creating them over stand-in tables, which it then drops.
 */
import type { Query } from "../../../sql/query.ts";
import type { BackupJob } from "../../backups.ts";
import { viewText } from "../catalog/view_text.ts";
import { resolveAddress } from "../connect/address.ts";
import { errorNumber, type Wire } from "../connect/wire.ts";
import { literal, quote } from "../syntax/literals.ts";
import { referencesOf, tokensOf } from "./dump_file.ts";
import { inspect } from "./inspect.ts";

/** It uses what does not exist, or its definer does not. */
const BROKEN = [1356, 1449];

interface View {
  readonly name: string;
  readonly sql: string;
  /** The tables and views that it reads. */
  readonly reads: readonly string[];
}

/** The views that the dump program must skip, and the script that stands for them. */
export async function brokenViews(
  job: BackupJob,
): Promise<{ names: string[]; script: string; warnings: string[] }> {
  const { database } = resolveAddress(job.target);
  const views = await inspect(job, "the views", (wire) => find(wire, database));
  const ordered: View[] = [];
  const isReady = (view: View) =>
    !ordered.includes(view) &&
    referencesOf(view.sql).every((each) => each.use !== "call" && (each.database ?? database) === database) &&
    views.every((other) => !view.reads.includes(other.name) || ordered.includes(other));
  for (let view; (view = views.find(isReady));) ordered.push(view);

  const omitted = views.filter((view) => !ordered.includes(view));
  const warnings = views.map((view) => {
    const fate = omitted.includes(view)
      ? "holds it only as a comment, which a restore skips"
      : "holds it as it is";
    return `the view ${view.name} is broken; the backup ${fate}`;
  });
  const comments = omitted.map(({ sql }) => `${sql.replace(/^/gm, "-- ")};\n`);
  return { names: views.map(({ name }) => name), script: scriptOf(ordered) + comments.join(""), warnings };
}

async function find(wire: Wire, database: string): Promise<View[]> {
  const ask = async (query: Query) => (await wire.send(query.render((value) => literal(String(value))))).rows;
  const views: View[] = [];
  const { rows } = await wire.send(
    "SELECT table_name AS name FROM information_schema.views WHERE table_schema = DATABASE() ORDER BY 1",
  );
  for (const name of rows.map((row) => String(row.name))) {
    const fault = await wire.send(`SHOW FIELDS FROM ${quote(name)}`).then(() => undefined, errorNumber);
    if (!BROKEN.includes(fault ?? 0)) continue;
    const shown = String((await wire.row(`SHOW CREATE VIEW ${quote(name)}`))["Create View"]);
    const { sql } = await viewText({ name, sql: shown }, { database, ask });
    const reads = referencesOf(sql).filter(({ use }) => use === "rows").map(({ name }) => name);
    views.push({ name, sql, reads });
  }
  return views;
}

function scriptOf(views: readonly View[]): string {
  const standIns = new Map<string, Set<string>>();
  for (const { sql, reads } of views) {
    const tokens = [...tokensOf(sql)];
    const columns = tokens.filter((token, at) => token.quoted && tokens[at - 1]?.value === ".");
    for (const table of reads.filter((table) => !views.some(({ name }) => name === table))) {
      for (const { value } of [{ value: "qop_key" }, ...columns]) {
        standIns.getOrInsert(table, new Set()).add(quote(value.toLowerCase()));
      }
    }
  }
  const drops = Array.from(standIns.keys(), (table) => `DROP TABLE IF EXISTS ${quote(table)}`);
  return [
    ...drops,
    ...Array.from(
      standIns,
      ([table, columns]) =>
        `CREATE TABLE ${quote(table)} (${[...columns].join(" int, ")} int, PRIMARY KEY (qop_key))`,
    ),
    ...views.flatMap(({ name, sql }) => [`DROP VIEW IF EXISTS ${quote(name)}`, sql]),
    ...drops,
  ].map((statement) => `${statement};\n`).join("");
}
