/** A plan run in one transaction that is rolled back. */
import type { Statement } from "../../sql/statement.ts";
import type { Measurement, Rehearsal } from "../rehearsal.ts";
import type { Link } from "./link.ts";
import { reset } from "./session_state.ts";

/** Starts a rehearsal. */
export async function rehearse(link: Link): Promise<Rehearsal> {
  const { wire, options: { signal } } = link;
  await wire.send(["BEGIN", ...link.lock.fence(), ...link.prelude]);

  const measure = async (statement: Statement): Promise<Measurement> => {
    if (statement.role === "standalone") {
      return { statement, leftOut: "it cannot run in a transaction", durationMs: 0, rows: 0 };
    }
    const began = performance.now();
    const [result] = await link.patience.retry(() => wire.send(link.guarded([statement]), { signal }), {
      attempts: 1,
    });
    const rows = /^(INSERT|UPDATE|DELETE|MERGE|COPY)$/.test(result?.command ?? "") ? result?.count ?? 0 : 0;
    return { statement, durationMs: performance.now() - began, rows };
  };

  return {
    async run(statements) {
      const measurements: Measurement[] = [];
      for (const statement of statements) measurements.push(await measure(statement));
      await wire.send(["SET CONSTRAINTS ALL IMMEDIATE", ...reset(statements), ...link.prelude]);
      return measurements;
    },
    [Symbol.asyncDispose]: () => wire.attempt(["ROLLBACK"]),
  };
}
