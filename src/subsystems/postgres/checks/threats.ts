/** What a rehearsed statement may have taken from the tables: rows, columns, or values that were written anew. */
import type { Statement } from "../../../sql/statement.ts";
import { idsOf, matchedBy, type Threat } from "../../shared/values/threat.ts";
import type { Writes } from "../../shared/values/writes.ts";
import type { Wire } from "../connect/wire.ts";
import { cascadesOf, reachesShards } from "./shards.ts";
import type { Locked, TableState } from "./table_states.ts";

/** A statement that has just run, what its words say, and the tables around it. */
interface Evidence {
  readonly statement: Statement;
  readonly writes: Writes;
  readonly before: ReadonlyMap<string, TableState>;
  readonly after: Locked;
}

/** The server counts what is done to its own tables. Nothing counts for shards, so each one in reach is suspected. */
export async function threatsOf(evidence: Evidence, wire: Wire): Promise<Threat<TableState>[]> {
  const { statement, writes, before, after } = evidence;
  const { changes, opaque } = writes;
  // What a conditional statement sets off, such as a cascade, is only counted too.
  const deletesAll = changes.some(({ verb, conditional }) => verb === "DELETE" && !conditional);
  const set = new Set(changes.flatMap(({ columns, conditional }) => conditional ? [] : [...columns]));
  const upserts = writes.upserts.filter(({ verb }) => verb === "UPDATE");
  const deletesMatched = writes.upserts.some(({ verb }) => verb === "DELETE");
  const written = [...after.modes.keys()].filter((id) => isWrittenInShards(id, after));
  const suspects = new Set(
    deletesAll || deletesMatched || opaque ? [...written, ...await cascadesOf(wire, written)] : [],
  );
  return [...suspects.union(after.modes)].flatMap((id): Threat<TableState>[] => {
    const table = before.get(id);
    const is = after.modes.has(id) ? after.tables.get(id) : table;
    if (!table?.stores) return [];
    if (!is) return [{ table }];
    const gone = [...table.columns.keys()].filter((number) => !is.columns.has(number));
    const deleted = suspects.has(id) || is.activity.deleted > table.activity.deleted;
    const updated = is.activity.updated > table.activity.updated ||
      written.includes(id) && reachesShards(table, writes);
    // A new type may come without a new file, but then every value stays as it is.
    if (is.file !== table.file) return /^CLUSTER\b/i.test(statement.text) ? [] : [{ table }];
    return [
      ...gone.length > 0 ? [{ table, columns: gone }] : [],
      ...updated ? [{ table, edits: true, columns: idsOf(table, set) }] : [],
      ...updated ? upserts.map((each) => matchedBy(each, table)) : [],
      ...deletesMatched && (deleted || updated) ? [{ table, edits: true, matched: true }] : [],
      ...deletesAll && (deleted || updated) ? [{ table, edits: true }] : [],
      ...opaque && (deleted || updated) ? [{ table, edits: true, unseen: true }] : [],
    ];
  });
}

/** Whether the transaction has written to the table's shards by now. */
export function isWrittenInShards(id: string, { tables, modes }: Locked): boolean {
  return tables.get(id)?.sharded === true && modes.get(id)?.includes("RowExclusiveLock") === true;
}
