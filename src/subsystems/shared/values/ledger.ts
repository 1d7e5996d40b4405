/**
 * Tells values that a migration destroyed from those that it moved or converted. A table is read just before a
 * statement takes something from it. What it held is then looked for there, and wherever the plan has copied to.
 */
import { outlineName } from "../../../sql/outline.ts";
import type { Dialect, Statement } from "../../../sql/statement.ts";
import type { DataLoss, Measurement, Rewrite } from "../../rehearsal.ts";
import type { Table, TableReader } from "../../table_reader.ts";
import { type Column, type Contents, readContents } from "./contents.ts";
import { saferThanLosing } from "./safer.ts";
import { type Missing, type Place, Search } from "./search.ts";
import { combined, idsOf, matchedBy, mayTake, type Threat } from "./threat.ts";
import type { Upsert } from "./upserts.ts";
import { type Change, type Writes, writesOf } from "./writes.ts";

/** How a table and its columns were named when the migration began. */
interface Origin {
  readonly name: string;
  readonly bareName: string;
  readonly columns: Map<string, string>;
}

/** A statement that may have copied values, and the names of the tables that they may have come from. */
interface Feed extends Writes {
  readonly sources: ReadonlySet<string>;
}

/** A threat, with what the table held. */
interface Withdrawal<T extends Table> extends Threat<T> {
  readonly index: number;
  readonly held: Contents;
  readonly origin: Origin;
  readonly bytes: number;
  /** The tables just before the statement. */
  readonly among: ReadonlyMap<string, T>;
  /** The search that has found the most so far. */
  outcome?: {
    readonly missing: readonly Missing[];
    /** Those of them that are all of the table or of a column. */
    readonly total: readonly Missing[];
    readonly isCopied: boolean;
  };
  /** Whether the statement left no table of this id. */
  dropped?: boolean;
}

/** What the ledger needs of a database beside reading its tables. */
export interface LedgerSource<T extends Table> extends TableReader<T> {
  readonly dialect: Dialect;
  bytes(table: T): Promise<number>;
}

const CHANGES_TABLES = /^(ALTER|DROP|TRUNCATE|UPDATE|DELETE|WITH|OPTIMIZE|CREATE\s+(\w+\s+)?INDEX)\b/i;

/** Follows the values of one rehearsal. */
export class Ledger<T extends Table> {
  readonly #source: LedgerSource<T>;
  readonly #writes = new WeakMap<Statement, Writes>();
  /** By a table's id, the statements that may have copied values into it. */
  readonly #feeds = new Map<string, Feed[]>();
  /** By a table's name, those whose values may have reached it. Temporary tables pass values on too. */
  readonly #sources = new Map<string, Set<string>>();
  readonly #isEmpty = new Map<string, boolean>();
  /** The threats of this migration that need no reading, each as a statement's place and a table's id. */
  readonly #dismissed = new Set<string>();
  #tables: ReadonlyMap<string, T>;
  #statements: readonly Statement[] = [];
  /** Those of them that drop something, each with its place. */
  #drops: readonly (readonly [number, Statement])[] = [];
  /** The tables and columns that hold values from before this migration. */
  #origins = new Map<string, Origin>();
  #withdrawals: Withdrawal<T>[] = [];

  /** `earlier` are statements that have run already, and whose copies count as moves. */
  constructor(source: LedgerSource<T>, tables: ReadonlyMap<string, T>, earlier: readonly Statement[] = []) {
    this.#source = source;
    this.#tables = new Map(tables);
    for (const statement of earlier) this.#noteFeeds(this.writes(statement), []);
  }

  /** The tables as they are now. */
  get tables(): T[] {
    return [...this.#tables.values()];
  }

  statement(index: number): Statement {
    return this.#statements[index] as Statement;
  }

  writes(statement: Statement): Writes {
    return this.#writes.getOrInsertComputed(statement, () => writesOf(statement, this.#source.dialect));
  }

  /** The tables that a statement names, of those that were there before this migration. */
  named(statement: Statement): T[] {
    const { tables } = this.writes(statement);
    return this.tables.filter(({ id, bareName }) =>
      this.#origins.has(id) && tables.has(outlineName(bareName))
    );
  }

  /** The names of the tables that a statement is about to change, and that had no rows when this migration began. */
  async emptyAmong(statement: Statement): Promise<string[]> {
    const named = CHANGES_TABLES.test(statement.text) ? this.named(statement) : [];
    for (const table of named.filter(({ id }) => !this.#isEmpty.has(id))) {
      const rows = await this.#source.query(table, (from) => `SELECT 1 AS n FROM ${from} LIMIT 1`);
      this.#isEmpty.set(table.id, rows.length === 0);
    }
    return named.filter(({ id }) => this.#isEmpty.get(id)).map(({ name }) => name);
  }

  beginMigration(statements: readonly Statement[]): void {
    this.#isEmpty.clear();
    this.#dismissed.clear();
    this.#statements = statements;
    this.#drops = [...statements.entries()].filter(([, { text }]) => /^(ALTER\b[^]*\b)?DROP\b/i.test(text));
    this.#withdrawals = [];
    this.#origins = new Map(
      this.#tables.values().map((
        { id, name, bareName, columns },
      ) => [id, { name, bareName, columns: new Map(columns) }]),
    );
  }

  /** What the `DELETE`s, `UPDATE`s and upserts of a statement threaten, going by its words. */
  editsOf(index: number): Threat<T>[] {
    const writes = this.writes(this.statement(index));
    const drops = this.#drops.filter(([place]) => place > index).map(([, statement]) =>
      this.writes(statement)
    );
    return this.tables.flatMap((table) => {
      const name = outlineName(table.bareName);
      const threatOf = ({ verb, columns: set }: Change | Upsert, conditional: boolean): Threat<T>[] => {
        const isDoomed = drops.some(({ tables, words }) =>
          tables.has(name) && (!words.has("ALTER") || (verb === "UPDATE" && !set.isDisjointFrom(words)))
        );
        if (conditional && !isDoomed) return [];
        return [{ table, edits: true, conditional, ...verb === "UPDATE" && { columns: idsOf(table, set) } }];
      };
      const upserts = writes.upserts.filter((each) => each.table === name && mayTake(each, table));
      return [
        ...writes.changes.flatMap((each) => each.tables.has(name) ? threatOf(each, each.conditional) : []),
        ...upserts.flatMap((each) => threatOf(each, true)),
        ...upserts.map((each) => matchedBy(each, table)),
      ];
    });
  }

  /** Those of the threats that concern values from before this migration, and are not yet noted. */
  unnoted(index: number, threats: readonly Threat<T>[]): Threat<T>[] {
    const merged = [...Map.groupBy(threats, ({ table }) => table.id).values()].flatMap((own) =>
      combined(own) ?? []
    );
    return merged.filter(({ table, columns }) => {
      const origin = this.#origins.get(table.id);
      const isNoted = this.#dismissed.has(`${index} ${table.id}`) ||
        this.#withdrawals.some((each) => each.index === index && each.table.id === table.id);
      return origin && !isNoted && (columns?.some((id) => origin.columns.has(id)) ?? true);
    });
  }

  /** Reads the threatened tables. Call it before the statement at `index` runs. */
  async before(index: number, threats: readonly Threat<T>[]): Promise<void> {
    for (const threat of this.unnoted(index, threats)) {
      const { table, listed = Infinity } = threat;
      // A seed cannot take all of a table with more rows than it lists, and a script may have thousands of them.
      const beyond = (from: string) => `SELECT 1 AS n FROM ${from} LIMIT 1 OFFSET ${listed}`;
      if (listed < Infinity && (await this.#source.query(table, beyond)).length > 0) {
        this.#dismissed.add(`${index} ${table.id}`);
        continue;
      }
      const origin = this.#origins.get(table.id) as Origin;
      this.#withdrawals.push({
        ...threat,
        index,
        origin: { ...origin, columns: new Map(origin.columns) },
        among: this.#tables,
        held: await readContents(this.#source, narrowed(table, threat.columns)),
        bytes: threat.columns ? 0 : await this.#source.bytes(table),
      });
    }
  }

  /** How many rows a table had before the statement at `index`, if it was read. */
  rowsBefore(index: number, id: string): number | undefined {
    return this.#withdrawals.find((each) => each.index === index && each.table.id === id)?.held.rows;
  }

  /** Forgets the statement at `index`, which did not take effect. */
  forget(index: number): void {
    this.#withdrawals = this.#withdrawals.filter((each) => each.index !== index);
  }

  /** Takes the tables as a rollback to a savepoint has left them. What it brought back is found at the end. */
  rolledBack(tables: ReadonlyMap<string, T>): void {
    this.#tables = new Map(tables);
    for (const { table, origin } of this.#withdrawals.toReversed()) {
      if (tables.has(table.id)) this.#origins.set(table.id, { ...origin, columns: new Map(origin.columns) });
    }
  }

  /** Looks for what the statement at `index` took. `written` are tables that the server saw it write to. */
  async after(index: number, tables: ReadonlyMap<string, T>, written: readonly string[] = []): Promise<void> {
    const statement = this.statement(index);
    const [writes, earlier] = [this.writes(statement), this.#tables];
    this.#tables = new Map(tables);
    this.#noteFeeds(writes, written);
    if (/^(RENAME|ALTER\b[^]*\bRENAME)\b/i.test(statement.text)) {
      // Where a table is known by its name alone, what was copied into it goes with it to the new name.
      const named = [...earlier.values(), ...tables.values()].filter((each) =>
        writes.words.has(outlineName(each.bareName))
      );
      const feeds = named.flatMap(({ id }) => this.#feeds.get(id) ?? []);
      for (const { id } of named) this.#feeds.set(id, [...new Set(feeds)]);
    }
    for (const [id, { columns }] of this.#origins) {
      const table = tables.get(id);
      if (!table) this.#origins.delete(id);
      else if (table !== earlier.get(id)) {
        for (const column of columns.keys()) if (!table.columns.has(column)) columns.delete(column);
      }
    }
    for (const each of this.#withdrawals.filter((each) => each.index === index)) {
      each.dropped = !tables.has(each.table.id);
      await this.#search(each, { atOnce: true });
    }
  }

  /** The measurements, with each loss, and each rebuild as a rewrite, on the statement that caused it. */
  async endMigration(measurements: readonly Measurement[]): Promise<Measurement[]> {
    const result = [...measurements];
    for (const withdrawal of this.#withdrawals) {
      const { index, origin, table, bytes, dropped } = withdrawal;
      const measurement = result[index];
      if (!measurement) continue;
      // Values may have waited in a temporary table, or been put in again.
      if (withdrawal.outcome?.missing.length && index < result.length - 1) await this.#search(withdrawal);
      const heir = this.tables.find(({ name }) => name === origin.name);
      const losses = (withdrawal.outcome?.missing ?? []).flatMap((missing): DataLoss[] => {
        const column = missing.column && (origin.columns.get(idOf(table, { name: missing.column })) ?? null);
        const remains = heir && (column === null || [...heir.columns.values()].includes(column));
        if (remains && isOnlyCounted(missing, withdrawal, heir)) return [];
        const loss = { ...missing, table: origin.name, column };
        return [{
          ...loss,
          safer: saferThanLosing(loss, {
            dialect: this.#source.dialect,
            key: table.key,
            remains: Boolean(remains),
            isDropped: !heir,
          }),
        }];
      });
      const isRebuilt = dropped && heir && withdrawal.outcome?.isCopied &&
        /^DROP\b/i.test(measurement.statement.text);
      const rewrites: Rewrite[] = isRebuilt ? [{ table: origin.name, bytes, safer: null }] : [];
      result[index] = {
        ...measurement,
        losses: [...measurement.losses ?? [], ...losses],
        rewrites: [...measurement.rewrites ?? [], ...rewrites],
      };
    }
    return result;
  }

  #noteFeeds(writes: Writes, written: readonly string[]): void {
    if (writes.targets.size === 0 && !writes.opaque) return;
    const sources = new Set([...writes.tables].flatMap((name) => [name, ...this.#sources.get(name) ?? []]));
    for (const name of writes.targets) {
      this.#sources.set(name, sources.union(this.#sources.get(name) ?? sources));
    }
    for (const { id, bareName } of this.#tables.values()) {
      if (writes.targets.has(outlineName(bareName)) || written.includes(id)) {
        this.#feeds.getOrInsert(id, []).push({ ...writes, sources });
      }
    }
  }

  async #search(withdrawal: Withdrawal<T>, { atOnce = false } = {}): Promise<void> {
    const { table, held, origin, columns: ids = [...table.columns.keys()], edits } = withdrawal;
    const sought = held.columns.filter((column) =>
      ids.includes(idOf(table, column)) && origin.columns.has(idOf(table, column))
    );
    const search = new Search(held, sought, { deliberate: edits });
    const isOwn = ({ id }: T) => id === table.id;
    for (const other of this.tables.sort((a, b) => Number(isOwn(b)) - Number(isOwn(a)))) {
      const place = search.open.length > 0 && await this.#place(other, { withdrawal, search, atOnce });
      if (place) search.lookIn(place);
    }
    const missing = search.missing({ rowsMayGo: !withdrawal.columns });
    const weight = (all: readonly Missing[]) =>
      all.reduce((total, { column, count }) => total + count * (column === null ? sought.length : 1), 0);
    if (
      withdrawal.outcome &&
      (search.found.length === 0 || weight(missing) >= weight(withdrawal.outcome.missing))
    ) {
      return;
    }
    withdrawal.outcome = {
      missing,
      total: missing.filter((each) => search.isTotal(each)),
      isCopied: search.found.length > 0,
    };
    // Where they are now, a later statement can still destroy them.
    for (const { place: { contents: { table: holder } }, column, other } of search.found) {
      this.#origins.getOrInsert(holder.id, { ...origin, columns: new Map() })
        .columns.getOrInsert(idOf(holder, other), origin.columns.get(idOf(table, column)) ?? column.name);
    }
  }

  /** Reads a table if it may hold some of the values, which only one that the plan has touched can. */
  async #place(
    other: T,
    { withdrawal, search, atOnce }: { withdrawal: Withdrawal<T>; search: Search; atOnce: boolean },
  ): Promise<Place | undefined> {
    const { table, held, origin, among } = withdrawal;
    const feeds = (this.#feeds.get(other.id) ?? []).filter(({ sources, opaque }) =>
      opaque || sources.has(outlineName(table.bareName)) || sources.has(outlineName(origin.bareName))
    );
    const namesOf = (column: Column) => [column.name, origin.columns.get(idOf(table, column)) ?? column.name];
    const copying = (column: Column) => feeds.filter((feed) => namesOf(column).some(feed.copies));
    // What the statement itself has brought about is the same table or column under a new name.
    const isRenamed = atOnce && !among.has(other.id);
    const isOwn = other.id === table.id;
    const isFed = search.open.some((column) => copying(column).length > 0);
    if (!isOwn && !isRenamed && !isFed && other.name !== origin.name) return undefined;

    const isAlone = isOwn && !isFed;
    if (isAlone && withdrawal.columns?.every((id) => !other.columns.has(id))) return undefined;
    const contents = await readContents(
      this.#source,
      narrowed(other, isAlone ? withdrawal.columns : undefined),
      held,
    );
    const successors = new Map(held.columns.map((column) => {
      const kept = isOwn ? other.columns.get(idOf(table, column)) : undefined;
      const named = (name?: string) => contents.columns.find((each) => each.name === name);
      return [column, named(kept) ?? namesOf(column).map(named).findLast(Boolean)];
    }));
    const shared = [...successors.values()].filter(Boolean).length;
    const isHome = isOwn || isRenamed || other.name === origin.name ||
      (!this.#origins.has(other.id) && !this.#tables.has(table.id) && shared * 2 > held.columns.length);
    const mayHold = (column: Column, candidate: Column) => {
      if (isRenamed || (atOnce && isOwn && !table.columns.has(idOf(other, candidate)))) return true;
      return copying(column).some(({ changes, upserts }) => {
        if (upserts.some(({ columns }) => columns.has(outlineName(candidate.name)))) return true;
        const set = changes.flatMap(({ columns }) => [...columns]);
        const isOriginal = this.#origins.get(other.id)?.columns.has(idOf(other, candidate));
        if (set.length === 0) return !(isOwn && isOriginal);
        // The column by which the rows were joined goes on as the other table's key.
        if (!isOwn && other.key.includes(candidate.name)) return true;
        // The column that was set may have been renamed since, to take the old one's name.
        return set.includes(outlineName(candidate.name)) ||
          (!isOriginal &&
            set.some((name) => !contents.columns.some((each) => outlineName(each.name) === name)));
      });
    };
    const successor = (column: Column) =>
      isHome || copying(column).length > 0 ? successors.get(column) : undefined;
    return { contents, isHome, successor, mayHold };
  }
}

/** A table with only its key and these columns, so that no more of a large one is read than is needed. */
function narrowed<T extends Table>(table: T, ids: readonly string[] | undefined): T {
  if (!ids || table.key.length === 0) return table;
  const columns = table.columns.entries().filter(([id, name]) =>
    ids.includes(id) || table.key.includes(name)
  );
  return { ...table, columns: new Map(columns) };
}

/** Whether values that are gone from a table or a column that remains are no loss. */
function isOnlyCounted<T extends Table>(missing: Missing, withdrawal: Withdrawal<T>, heir: T): boolean {
  const { table, conditional, unseen, matched, listed, outright, outcome } = withdrawal;
  if (missing.column !== null && outright?.includes(idOf(table, { name: missing.column }))) return false;
  const isPartial = !outcome?.total.includes(missing);
  if (matched) return isPartial || (listed !== undefined && missing.altered);
  return Boolean(conditional || (unseen && isPartial && isSameShape(table, heir)));
}

function isSameShape(table: Table, other: Table | undefined): boolean {
  return [...table.columns.values()].join() === [...other?.columns.values() ?? []].join();
}

function idOf({ columns }: Table, column: Pick<Column, "name">): string {
  return columns.entries().find(([, name]) => name === column.name)?.[0] ?? "";
}
