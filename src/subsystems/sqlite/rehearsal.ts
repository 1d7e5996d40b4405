/** A plan run in one transaction that is rolled back. */
import { raw } from "../../sql/query.ts";
import type { Measurement, Rehearsal } from "../rehearsal.ts";
import type { Database } from "./database.ts";
import { refuseNewViolations, runWithActions, violations } from "./foreign_keys.ts";

/** Starts a rehearsal. Any of its migrations may rebuild a table, so foreign keys are off throughout. */
export async function rehearse(database: Database): Promise<Rehearsal> {
  const { thread, enforcesKeys } = database;
  await thread.run(["PRAGMA foreign_keys = OFF", "BEGIN IMMEDIATE"], { stoppable: true });
  let known = enforcesKeys ? await violations(thread) : undefined;
  const changes = async () => Number((await thread.run([raw("SELECT total_changes() AS total")]))[0]?.total);

  return {
    async run(statements) {
      const measurements: Measurement[] = [];
      let enforcing = enforcesKeys;
      for (const statement of statements) {
        if (statement.role === "standalone") {
          measurements.push({ statement, leftOut: "it cannot run in a transaction", durationMs: 0, rows: 0 });
          continue;
        }
        const [before, began] = [await changes(), performance.now()];
        enforcing = await runWithActions(thread, [statement], { enforcing, stoppable: true });
        measurements.push({
          statement,
          durationMs: performance.now() - began,
          rows: await changes() - before,
        });
      }
      known &&= await refuseNewViolations(thread, known);
      return measurements;
    },
    [Symbol.asyncDispose]: () => thread.rollBack(),
  };
}
