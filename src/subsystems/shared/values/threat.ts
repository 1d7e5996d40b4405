/** What a statement may take from a table, and how much of that must be gone to count as a loss. */
import { outlineName } from "../../../sql/outline.ts";
import type { Table } from "../../table_reader.ts";
import type { Upsert } from "./upserts.ts";

/** What a statement may take from a table. */
export interface Threat<T extends Table> {
  readonly table: T;
  /** The ids of the columns. Absent when it may take whole rows. */
  readonly columns?: readonly string[];
  /** It is a `DELETE` or an `UPDATE`. */
  readonly edits?: boolean;
  /** It is only counted, unless the table or the column turns out to be dropped too. */
  readonly conditional?: boolean;
  /** Its code is not in the script, and may have conditions. So of its edits, only a total loss counts. */
  readonly unseen?: boolean;
  /** It takes the rows that match others, which may be any. So only a total loss counts. */
  readonly matched?: boolean;
  /** At most how many rows it matches, if it spells them out. To give those new values is what a seed is for. */
  readonly listed?: number;
  /** The ids of the columns in which any loss counts all the same, since another part of the statement takes them. */
  readonly outright?: readonly string[];
}

/** Whether it can take anything from this table. */
export function mayTake({ verb }: Upsert, table: Table): boolean {
  return verb !== "INSERT" || table.replaces === true;
}

/** What an upsert threatens in a table whose rows it matches. */
export function matchedBy<T extends Table>({ verb, columns, listed }: Upsert, table: T): Threat<T> {
  return {
    table,
    edits: true,
    matched: true,
    listed,
    ...verb === "UPDATE" && { columns: idsOf(table, columns) },
  };
}

/** The ids of the columns with these names, as an outline spells them. */
export function idsOf({ columns }: Table, names: ReadonlySet<string>): string[] {
  return [...columns].filter(([, name]) => names.has(outlineName(name))).map(([id]) => id);
}

/** One threat that covers all that a statement poses to a table. */
export function combined<T extends Table>(threats: readonly Threat<T>[]): Threat<T> | undefined {
  const all = threats.filter(({ columns }) => columns?.length !== 0);
  const plain = all.filter((each) => !each.conditional && !each.unseen && !each.matched);
  const widest = plain.find((each) => !each.columns);
  const strictest = all.find((each) => each.unseen) ?? all.find((each) => each.matched && !each.listed) ??
    all.find((each) => each.matched) ?? all.find((each) => each.conditional) ?? plain[0];
  if (widest || !strictest) return widest;
  const columnsOf = (some: readonly Threat<T>[]) => [...new Set(some.flatMap((each) => each.columns ?? []))];
  return {
    ...strictest,
    columns: all.every((each) => each.columns) ? columnsOf(all) : undefined,
    listed: strictest.listed && all.reduce((total, { listed = Infinity }) => total + listed, 0),
    outright: [...columnsOf(plain), ...strictest.outright ?? []],
  };
}
