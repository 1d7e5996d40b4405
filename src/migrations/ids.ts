/** Ordering ids and making new ones. Ids stay strings, since some exceed 2^53. */
import { compareText } from "../util/text.ts";

type Comparison = (a: string, b: string) => number;

/** Whether the id is digits alone. */
export function isNumber(id: string): boolean {
  return /^\d+$/.test(id);
}

/** A numeric id without its leading zeros. Any other id is unchanged. */
export function unpadded(id: string): string {
  let zeros = 0;
  while (id[zeros] === "0" && zeros < id.length - 1) zeros++;
  return zeros > 0 && isNumber(id) ? id.slice(zeros) : id;
}

/** Numeric ids by value, then all others as text. */
export function compareNumbers(a: string, b: string): number {
  if (!isNumber(a) || !isNumber(b)) return Number(isNumber(b)) - Number(isNumber(a)) || compareText(a, b);
  if (a.length === b.length) return compareText(a, b);
  const [x, y] = [unpadded(a), unpadded(b)];
  return x.length - y.length || compareText(x, y) || compareText(a, b);
}

/** A dotted version without leading zeros in its parts, or parts of zero at its end. */
export function plainVersion(id: string): string {
  return id.split(".").map(unpadded).join(".").replace(/(\.0)+$/, "");
}

/** Dotted versions, part by part. */
export function compareVersions(a: string, b: string): number {
  const [x, y] = [plainVersion(a).split("."), plainVersion(b).split(".")];
  for (let at = 0; at < Math.min(x.length, y.length); at++) {
    const order = compareNumbers(x[at] ?? "", y[at] ?? "");
    if (order !== 0) return order;
  }
  return x.length - y.length || compareText(a, b);
}

/** Ids by the numbers that they start with, then as text. Each part of a path is compared in turn. */
export function compareIds(a: string, b: string): number {
  if (isNumber(a) && isNumber(b)) return compareNumbers(a, b);
  const [x, y] = [partsOf(a), partsOf(b)];
  for (let at = 0; at < Math.min(x.length, y.length); at++) {
    const [own = "", other = ""] = [x[at], y[at]];
    // At the start a number comes before a name. After `5`, the name in `5_users` comes before the 1 in `5.1`.
    const sign = (x[at - 1] ?? "").match(/^\d+$/) && isNumber(own) !== isNumber(other) ? -1 : 1;
    const order = sign * compareNumbers(unpadded(own), unpadded(other));
    if (order !== 0) return order;
  }
  return x.length - y.length || compareText(a, b);
}

function partsOf(id: string): string[] {
  return id.split("/").flatMap((part) => {
    const numbers = /^\d+([-_.T]\d+(?![a-zA-Z\d]))*/.exec(part)?.[0] ?? "";
    const name = part.slice(numbers.length);
    // `1.0-rc1` comes before `1.0`, as a tab sorts before a space.
    const isPrerelease = numbers.includes(".") && /^[-_.](alpha|beta|rc)[-.]?\d*$/i.test(name);
    return [...numbers.match(/\d+/g) ?? [], (isPrerelease ? "\t" : " ") + name];
  });
}

/** The time in UTC as `YYYYMMDDHHMMSS`. */
export function timestamp(now: Date): string {
  return now.toISOString().replace(/\D/g, "").slice(0, 14);
}

/** The number after `last`, at least as wide, or `wanted` when that is greater. */
export function numberAfter(last: string | undefined, wanted = "0"): string {
  if (last === undefined || BigInt(wanted) > BigInt(last)) return wanted;
  return String(BigInt(last) + 1n).padStart(last.length, "0");
}

/** The number after `last` in its style: a timestamp, Unix seconds or milliseconds, or a counter. */
export function nextNumber(last: string | undefined, now: Date): string {
  if (last === undefined) return timestamp(now);
  const digits = last.startsWith("0") ? 0 : last.length;
  const isTime = digits === 14 || ([8, 12].includes(digits) && /^20\d\d[01]/.test(last));
  if (isTime) return numberAfter(last, timestamp(now).slice(0, digits));
  if (digits !== 10 && digits !== 13) return numberAfter(last);
  return numberAfter(last, last.startsWith("1") ? String(now.getTime()).slice(0, digits) : "0");
}

/**
 * A comparison that puts these ids in the order given. Any other id, such as one that only a database has,
 * follows the last of them that `compare` puts before it.
 */
export function comparingAsListed(ids: readonly string[], compare: Comparison): Comparison {
  if (ids.every((id, at) => at === 0 || compare(ids[at - 1] ?? "", id) < 0)) return compare;
  const places = new Map(ids.map((id, at) => [id, at]));
  const placeOf = (id: string) => {
    const place = places.get(id) ?? ids.findLastIndex((each) => compare(each, id) < 0) + 0.5;
    places.set(id, place);
    return place;
  };
  return (a, b) => placeOf(a) - placeOf(b) || compare(a, b);
}
