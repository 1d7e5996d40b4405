/** A reader of the catalog on an empty database, on each version of PostgreSQL that is tested. */
import { catalogOf } from "../../../../src/subsystems/postgres/catalog/mod.ts";
import { PostgresSession } from "../../../../src/subsystems/postgres/connect/session.ts";
import { diff } from "../../../../src/schema/diff.ts";
import type { Schema } from "../../../../src/schema/model.ts";
import { connectOptions } from "../../../support/connection.ts";
import { createDatabase, type TestDatabase } from "../../../support/databases.ts";
import { startPostgres } from "../../../support/servers.ts";

/** A session of qop's own. */
export function openSession({ url }: TestDatabase) {
  return PostgresSession.open(connectOptions(url));
}

/** Registers the test for the shared server, and for the oldest and the newest version. */
export function onEachVersion(
  name: string,
  fn: (db: TestDatabase, session: PostgresSession) => Promise<void>,
) {
  for (const major of [undefined, "12", "18"]) {
    Deno.test(`postgres${major ? ` ${major}` : ""}: ${name}`, async () => {
      await using server = major ? await startPostgres({ major }) : undefined;
      await using db = await createDatabase("postgres", server);
      await using session = await openSession(db);
      await fn(db, session);
    });
  }
}

/** The changes that are neither of spelling nor of the order of columns. */
export async function differences(session: PostgresSession, before: Schema, after: Schema) {
  const changes = diff(before, after).filter((each) => each.type !== "reordered");
  const same = new Set<unknown>(
    await catalogOf(session).respelled(changes.filter((each) => each.type === "changed")),
  );
  return changes.filter((each) => !same.has(each));
}
