/** Reasons not to apply anything, which the planner cannot see without the database. */
import { QopError } from "../errors.ts";
import { canonical } from "../sql/text.ts";
import { count, some } from "../wording.ts";
import { difference } from "./difference.ts";
import { type Entry, stateOf } from "./entries.ts";
import type { Session } from "./session.ts";

const DIFFERENCES_SHOWN = 3;

/** Refuses while the file of an applied migration no longer says what was applied. */
export async function refuseEdited(entries: readonly Entry[], session: Session): Promise<void> {
  const edited = entries.filter((entry) => stateOf(entry) === "edited");
  const [first] = edited;
  if (!first) return;
  const subject = edited.length === 1
    ? `migration ${first.id} was`
    : `migrations ${some(edited.map((each) => each.id))} were`;
  throw new QopError("edited", `${subject} edited after being applied`, {
    migration: first.id,
    details: await editsOf(edited.slice(0, DIFFERENCES_SHOWN), session),
    hint: "Nothing was applied. Undo the edit and make the change in a new migration; or, if the database " +
      `already matches the new text, run \`qop history accept ${first.id}\`.`,
  });
}

/** The lines in which the files of applied migrations differ from what was applied. */
export async function editsOf(entries: readonly Entry[], session: Session): Promise<string[]> {
  const stored = await session.store.scripts(entries.map((entry) => entry.id));
  const lines = await Promise.all(entries.map(async ({ id, migration }) => {
    const [before, after] = [stored.get(id)?.up, migration?.up()];
    if (!before || !after) return [];
    const changes = await difference(canonical(before.text), canonical(after.text));
    return changes.length === 0 ? [] : [`--- ${id} as applied`, `+++ ${after.file}`, ...changes];
  }));
  return lines.flat();
}

/** Refuses to run again what another tool has applied, unless qop's own log has since dealt with it. */
export async function refuseForeignHistory(entries: readonly Entry[], session: Session): Promise<void> {
  const found = await unadopted(entries, session);
  if (found === undefined) return;
  throw new QopError("foreign-history", found, {
    hint:
      "Nothing was applied. Run `qop adopt` to take over its history, or these migrations would run twice.",
  });
}

/** Says which other tool has applied migrations that qop takes for pending, if one has. */
export async function unadopted(entries: readonly Entry[], session: Session): Promise<string | undefined> {
  const pending = new Set(
    entries.filter((entry) => !entry.applied && !entry.progress).map((entry) => entry.id),
  );
  if (pending.size === 0) return undefined;
  const { findForeignHistory, otherSchemas } = await import("../adopt/foreign.ts");
  const foreign = await findForeignHistory(session.connection, {
    catalog: session.workspace.catalog(),
    dialect: session.driver.dialect,
    schemas: otherSchemas(session.workspace.settings),
  });
  if (!foreign) return undefined;
  if (pending.size < entries.length || await session.store.wasUsed()) {
    // What failed there has been settled by hand here, and a repeatable script is meant to run again.
    const claimed = [...foreign.recorded].filter(([{ id, kind }, claim]) =>
      pending.has(id) && !claim.failed && kind !== "repeatable"
    );
    const logged = new Set(
      (claimed.length > 0 ? await session.store.log() : []).map((each) => each.migration),
    );
    if (claimed.every(([{ id }]) => logged.has(id))) return undefined;
  }
  return `${foreign.tool} has already migrated this database, as its table ${foreign.table} shows`;
}

/** Warns of a database that is ahead of the files. An older release of an application must still start. */
export function warnOfMissing(entries: readonly Entry[], session: Session): void {
  const ids = entries.filter((entry) => entry.applied && !entry.migration && !entry.repeatable).map((entry) =>
    entry.id
  );
  if (ids.length === 0) return;
  session.workspace.notify({
    type: "warning",
    message: `the database is ahead of these files: ${
      count(ids.length, "applied migration is", "applied migrations are")
    } missing here (${some(ids)})`,
  });
}
