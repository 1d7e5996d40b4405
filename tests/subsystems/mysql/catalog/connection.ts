/** qop's own connection to a test's database. */
import { diff } from "../../../../src/schema/diff.ts";
import type { Schema } from "../../../../src/schema/model.ts";
import { MysqlConnection } from "../../../../src/subsystems/mysql/connection.ts";
import { dialect } from "../../../../src/subsystems/mysql/syntax/dialect.ts";
import { connectOptions } from "../../../support/connection.ts";
import { eachDatabase, type TestDatabase } from "../../../support/databases.ts";

/** Registers a test that gets an empty database, and a connection to it. */
export function catalogTest(
  name: string,
  fn: (connection: MysqlConnection, db: TestDatabase) => Promise<void>,
) {
  eachDatabase(name, async (db) => {
    await using connection = await MysqlConnection.open(connectOptions(db.url, { lockTimeout: 10 }));
    await fn(connection, db);
  }, { only: ["mysql"] });
}

/** Runs a script as a migration is run. */
export async function run(connection: MysqlConnection, script: string) {
  await using stepper = await connection.stepwise();
  for (const statement of dialect.split(script)) await stepper.execute(statement);
}

/** The changes that make a difference. */
export async function differences(connection: MysqlConnection, before: Schema, after: Schema) {
  const changes = diff(before, after);
  const respelled = await connection.respelled(changes.filter((each) => each.type === "changed"));
  return changes.filter((each) => each.type !== "reordered" && !(respelled as unknown[]).includes(each));
}

/** The object of this kind and name. */
export function find({ objects }: Schema, kind: string, name: string) {
  const all = [...objects.values()].flatMap((each) => [each, ...each.parts]);
  // deno-lint-ignore no-explicit-any
  return all.find((each) => each.kind === kind && each.name === name) as any;
}
