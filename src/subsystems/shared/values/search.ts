/** Looks for what a table held in other contents, row by row and column by column. */
import { isBinary, keptAsBytes } from "./bytes.ts";
import type { Column, Contents, Value } from "./contents.ts";
import { keptOf, type Pair, plain, type Tolerance } from "./conversion.ts";

/** Where values may be now. */
export interface Place {
  readonly contents: Contents;
  /** Whether it is the table that held them, or one that has taken over from it. */
  readonly isHome: boolean;
  /** The column that stands for this one, if there is one. */
  successor(column: Column): Column | undefined;
  /** Whether the first column's values may have been copied into the second. */
  mayHold(column: Column, other: Column): boolean;
}

/** Rows, or the values of a column, that are nowhere. */
export interface Missing {
  readonly column: string | null;
  readonly count: number;
  /** Whether the count was worked out from a sample. */
  readonly estimated: boolean;
  /** Whether other values stand in their place. */
  readonly altered: boolean;
}

/** Which row of a place continues each row of the sample. */
type Pairing = readonly (number | undefined)[];

/** A column's values, as found in one column of a place. */
interface Match {
  readonly other: Column;
  /** The rows of the sample whose value is there. */
  readonly kept: readonly number[];
  readonly pairing: Pairing;
  /** Whether each of those is the very same text. */
  readonly verbatim: boolean;
}

/** Gathers what is found of some columns, one place after another. */
export class Search {
  /** The columns in which values were found. */
  readonly found: { readonly place: Place; readonly column: Column; readonly other: Column }[] = [];
  readonly #source: Contents;
  readonly #tolerance: Tolerance;
  /** For each column, the rows of the sample whose value has not been found. */
  readonly #sought: Map<Column, Set<number>>;
  /** For a column of a large table, how many values the totals show to be gone, whatever the sample shows. */
  readonly #shortfall = new Map<Column, { count: number; exact: boolean }>();
  readonly #replaced = new Set<Column>();
  /** The columns in which one value has taken the place of most, and is all that is left of the others. */
  readonly #levelled = new Set<Column>();
  /** The rows of the sample that go on somewhere. */
  readonly #continued = new Set<number>();
  #rowsAtHome = 0;
  /** Whether the table that held the rows has none of their keys left. */
  #keysAreGone = false;

  constructor(source: Contents, columns: readonly Column[], tolerance: Tolerance = {}) {
    this.#source = source;
    this.#tolerance = tolerance;
    const held = columns.filter((column) => column.count > 0);
    this.#sought = new Map(held.map((column) => [column, new Set(rowsWithValue(column))]));
    for (const column of this.#isWhole ? [] : held) {
      this.#shortfall.set(column, { count: column.count, exact: true });
    }
  }

  /** The columns that still lack a value. */
  get open(): Column[] {
    return [...this.#sought].filter(([column, rows]) => rows.size > 0 || this.#shortfall.has(column))
      .map(([column]) => column);
  }

  lookIn(place: Place): void {
    const { contents } = place;
    const pairings = pairingsOf(this.#source, place);
    if (place.isHome) {
      this.#rowsAtHome = Math.max(this.#rowsAtHome, contents.rows);
      this.#continue(pairings[0]);
      this.#keysAreGone = this.#source.columns.some((column) => {
        const successor = this.#source.table.key.includes(column.name) && place.successor(column);
        return successor && new Set(spellings(column)).isDisjointFrom(new Set(spellings(successor)));
      });
    }
    for (const column of this.open) {
      const successor = place.successor(column);
      if (successor && successor.count > 0 && place.isHome) this.#replaced.add(column);
      const others = contents.columns.filter((other) =>
        other === successor || (place.mayHold(column, other) && !this.#isSwap(column, other, place))
      );
      const twin = this.#isWhole ? undefined : others.find((other) => isTwin(column, other));
      const matches = others.flatMap((other) => this.#matches(column, other, { pairings, place }));
      const [best] = matches.sort((a, b) => b.kept.length - a.kept.length);
      const other = twin ?? best?.other;
      if (!other) continue;
      if (place.isHome && best && isLevelled(column, best)) this.#levelled.add(column);
      this.found.push({ place, column, other });
      this.#continue(best?.pairing);
      for (const row of twin ? rowsWithValue(column) : best?.kept ?? []) {
        this.#sought.get(column)?.delete(row);
      }
      if (twin) this.#shortfall.delete(column);
      else if (best && !this.#isWhole) this.#weigh(column, best, contents);
    }
  }

  /** What no place has. Whole rows are missing only if `rowsMayGo`. */
  missing({ rowsMayGo }: { rowsMayGo: boolean }): Missing[] {
    const { rows, sampled } = this.#source;
    const { open } = this;
    const scaled = (count: number) => Math.round(count * rows / Math.max(sampled.length, 1));
    const gone = [...sampled.keys()].filter((row) =>
      !this.#continued.has(row) && open.some((column) => this.#sought.get(column)?.has(row))
    );
    const fewer = rows - this.#rowsAtHome;
    const goesOn = this.found.some(({ place }) => !place.isHome);
    const rowsLost = !rowsMayGo || open.length === 0 || fewer <= 0
      ? 0
      : goesOn
      ? Math.min(fewer, scaled(gone.length))
      : fewer;
    const lostRows = new Set(rowsLost > 0 ? gone : []);
    const columns = open.map((column): Missing => {
      const seen = [...this.#sought.get(column) ?? []].filter((row) => !lostRows.has(row)).length;
      const { count = 0, exact = false } = this.#shortfall.get(column) ?? {};
      const known = Math.max(count - rowsLost, 0);
      const isExact = this.#isWhole ||
        (exact && known > 0 && (known === column.count || known * 2 > scaled(seen)));
      return {
        column: column.name,
        count: this.#isWhole ? seen : isExact ? known : Math.min(Math.max(known, scaled(seen)), column.count),
        estimated: !isExact,
        altered: this.#replaced.has(column),
      };
    });
    return [
      { column: null, count: rowsLost, estimated: goesOn && !this.#isWhole, altered: false },
      ...columns,
    ]
      .filter(({ count }) => count > 0);
  }

  /** Whether what is missing is all that the table, or the column, held. */
  isTotal({ column: name, count }: Missing): boolean {
    // Rows that were added or deleted as well are in the count, so the sample has a say too.
    if (name === null) return count === this.#source.rows || this.#keysAreGone;
    const column = this.open.find((each) => each.name === name);
    return column !== undefined &&
      (count === column.count || this.#levelled.has(column) ||
        !this.found.some((each) => each.column === column));
  }

  get #isWhole(): boolean {
    return this.#source.sampled.length === this.#source.rows;
  }

  #continue(pairing: Pairing = []): void {
    pairing.forEach((other, row) => other !== undefined && this.#continued.add(row));
  }

  /** Values that sit under another column's name, while their own name goes on, have not moved but got mixed up. */
  #isSwap(column: Column, other: Column, place: Place): boolean {
    return place.successor(column) !== undefined &&
      this.#source.columns.some((each) =>
        each.count > 0 && place.successor(each) === other && !isTwin(each, other)
      );
  }

  #matches(
    column: Column,
    other: Column,
    { pairings, place }: { pairings: readonly Pairing[]; place: Place },
  ): Match[] {
    const { isHome, contents } = place;
    const [succeeds, isOwn] = [
      place.successor(column) === other,
      contents.table.id === this.#source.table.id,
    ];
    const rows = rowsWithValue(column);
    // Any two counters look like a conversion of each other, so another column's values are never taken for one.
    const isBorrowed = this.#source.columns.some((each) =>
      each !== column && isTwin(each, other) && !(isOwn && each.name === other.name)
    );
    const tolerance = isBorrowed ? { exactly: true } : succeeds ? this.#tolerance : { elsewhere: true };
    const crosses = isBinary(column.sample, column.bytes) !== isBinary(other.sample, other.bytes);
    // In its own table a row has one continuation. Trying others would excuse values that changed rows.
    const matches = (isHome ? pairings.slice(0, 1) : pairings).flatMap((pairing): Match[] => {
      const paired = rows.filter((row) => pairing[row] !== undefined);
      const pairs = paired.map((
        row,
      ): Pair => [column.sample[row] ?? "", other.sample[pairing[row] ?? -1] ?? null]);
      const asBytes = paired.map((row) =>
        keptAsBytes(column.bytes[row], other.bytes[pairing[row] ?? -1], { crosses })
      );
      // A value whose bytes are kept counts as unchanged when the others are judged.
      const verdicts = keptOf(pairs.map(([old, now], index) => [old, asBytes[index] ? old : now]), tolerance);
      const kept = paired.filter((_, index) => asBytes[index] ?? verdicts[index]);
      // A few equal values in an unrelated column are chance.
      if (kept.length === 0 || (!succeeds && kept.length * 2 < paired.length)) return [];
      return [{ other, kept, pairing, verbatim: pairs.every(([old, now]) => old === now) }];
    });
    if (isHome || matches.some(({ kept }) => kept.length === rows.length)) return matches;
    // A lookup table has each value once, and keys of its own.
    const there = new Set(spellings(other));
    const isListed = rows.length > 0 && rows.every((row) => there.has(spellings(column)[row] ?? null));
    return isListed ? [{ other, kept: rows, pairing: [], verbatim: false }] : matches;
  }

  /** What the totals of a large table add to a match in its sample. */
  #weigh(column: Column, { other, verbatim }: Match, { rows }: Contents): void {
    const before = this.#shortfall.get(column);
    const isListing = other.count < column.count && this.#sought.get(column)?.size === 0 && !verbatim &&
      !this.#replaced.has(column);
    const emptied = isListing ? 0 : (before?.count ?? 0) - other.count;
    // The same number of values with another fingerprint: some that the sample lacks have changed.
    const differs = verbatim && other.count === column.count && rows === this.#source.rows &&
      !this.#tolerance.deliberate;
    if (emptied > 0) this.#shortfall.set(column, { count: emptied, exact: true });
    else if (differs) this.#shortfall.set(column, { count: 1, exact: false });
    else this.#shortfall.delete(column);
  }
}

/** The ways in which a place's rows may continue the source's, the likeliest first. */
function pairingsOf(source: Contents, place: Place): Pairing[] {
  const { contents } = place;
  const paired = (
    columns: readonly Column[],
    others: readonly (Column | undefined)[],
    spell = spellings,
  ): Pairing => {
    const keyOf = (parts: readonly (Column | undefined)[], row: number) =>
      JSON.stringify(parts.map((part) => part && spell(part)[row]));
    const rows = Map.groupBy(contents.sampled.keys(), (row) => keyOf(others, row));
    return source.sampled.map((_, row) => rows.get(keyOf(columns, row))?.shift());
  };
  const bySuccessors = (columns: readonly Column[], spell = spellings) =>
    columns.length > 0 ? [paired(columns, columns.map(place.successor), spell)] : [];
  const size = (pairing: Pairing) => pairing.filter((row) => row !== undefined).length;

  const key = source.columns.filter(({ name }) => source.table.key.includes(name));
  const inherited = source.columns.filter((column) => place.successor(column));
  const unchanged = inherited.filter((column) => isTwin(column, place.successor(column)));
  const distinct = [...key.length === 1 ? key : [], ...source.columns].filter(isDistinct).slice(0, 4);
  const byValue = [...new Set(distinct)].flatMap((column) => {
    const wanted = new Set(spellings(column));
    const overlap = (other: Column) => new Set(spellings(other)).intersection(wanted).size;
    return contents.columns.map((other) => ({ other, overlap: overlap(other) })).filter(({ overlap }) =>
      overlap > 0
    )
      .sort((a, b) => b.overlap - a.overlap).slice(0, 2).map(({ other }) => paired([column], [other]));
  });
  const inOrder = contents.rows === source.rows && source.sampled.length === contents.sampled.length
    ? [[...source.sampled.keys()]]
    : [];
  const all = [
    ...bySuccessors(key),
    ...bySuccessors(key, storedSpellings),
    ...bySuccessors(unchanged),
    ...bySuccessors(inherited),
    ...byValue,
    ...inOrder,
  ].filter((pairing) => size(pairing) > 0).sort((a, b) => size(b) - size(a));
  return [...new Map(all.map((pairing) => [pairing.join(), pairing])).values()];
}

function isTwin(column: Column, other: Column | undefined): boolean {
  return column.count === other?.count && column.fingerprint === other.fingerprint;
}

function isLevelled(column: Column, { other, kept, pairing }: Match): boolean {
  const rows = rowsWithValue(column);
  return kept.length * 2 < rows.length &&
    new Set(rows.map((row) => other.sample[pairing[row] ?? -1])).size === 1;
}

function isDistinct({ sample }: Column): boolean {
  return !sample.includes(null) && new Set(sample).size === sample.length;
}

function rowsWithValue({ sample }: Column): number[] {
  return [...sample.keys()].filter((row) => sample[row] !== null);
}

const spelt = new WeakMap<Column, Value[]>();

const stored = new WeakMap<Column, Value[]>();

/** These stay the same when a key goes from text to binary, and its rows change their order. */
function storedSpellings(column: Column): Value[] {
  return stored.getOrInsertComputed(
    column,
    () => spellings(column).map((value, row) => column.bytes[row]?.hash ?? value),
  );
}

function spellings(column: Column): Value[] {
  return spelt.getOrInsertComputed(
    column,
    () => column.sample.map((value) => value === null ? null : plain(value)),
  );
}
