/** Ordering ids and making new ones. Ids stay strings, since some exceed 2^53. */

/** Whether the id is digits alone. */
export function isNumber(id: string): boolean {
  return /^\d+$/.test(id);
}

/** A numeric id without its leading zeros. Any other id is unchanged. */
export function unpadded(id: string): string {
  return id.startsWith("0") && isNumber(id) ? id.replace(/^0+(?=\d)/, "") : id;
}

/** By UTF-16 units, which is the same on every machine. */
export function compareText(a: string, b: string): number {
  return a < b ? -1 : a > b ? 1 : 0;
}

/** Numeric ids by value, then all others as text. */
export function compareNumbers(a: string, b: string): number {
  const [aIsNumber, bIsNumber] = [isNumber(a), isNumber(b)];
  if (!aIsNumber || !bIsNumber) return Number(bIsNumber) - Number(aIsNumber) || compareText(a, b);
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
  if (digits === 14) return numberAfter(last, timestamp(now));
  if (digits !== 10 && digits !== 13) return numberAfter(last);
  return numberAfter(last, last.startsWith("1") ? String(now.getTime()).slice(0, digits) : "0");
}
