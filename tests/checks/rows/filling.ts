/** Fills a test's database through qop's own connection. */
import assert from "node:assert/strict";
import { type FillOptions, fillTables } from "../../../src/checks/rows/fill.ts";
import { diff } from "../../../src/schema/diff.ts";
import { connect } from "../../support/connection.ts";
import type { TestDatabase } from "../../support/databases.ts";

const UNSYNCED = {
  postgres: ["SET synchronous_commit = off"],
  sqlite: ["PRAGMA synchronous = OFF"],
  mysql: [],
};

/** Returns the reason for each table that is left without rows, by its name. The schema must end as it was. */
export async function fill(db: Pick<TestDatabase, "kind" | "url">, options: Partial<FillOptions> = {}) {
  await using opened = await connect(db, { session: UNSYNCED[db.kind] });
  const { driver, connection } = opened;
  const schema = await connection.schema();
  const { unfilled } = await fillTables(connection, schema, { driver, ...options });
  assert.deepEqual(diff(schema, await connection.schema()), []);
  return Object.fromEntries(unfilled.map(({ table, reason }) => [table.name, reason]));
}
