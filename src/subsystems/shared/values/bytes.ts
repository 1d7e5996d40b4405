/** Compares text with binary values by the bytes that are stored, which only the server knows for every character set. */

/** The bytes of one value. */
export interface Bytes {
  /** The first of them, in hexadecimal. */
  readonly start: string;
  /** How many digits all of them take. */
  readonly length: number;
  readonly hash: string;
}

/** How many digits leave the server. */
export const START_DIGITS = 64;

/** Whether a column's values, as text, are just their bytes in hexadecimal. */
export function isBinary(texts: readonly (string | null)[], bytes: readonly (Bytes | null)[]): boolean {
  const spelt = bytes.flatMap((each, row) =>
    each?.length ? [texts[row]?.replace(/^\\x/, "").startsWith(each.start)] : []
  );
  return spelt.length > 0 && spelt.every(Boolean);
}

/**
 * Whether the bytes show a value to be kept or cut; undefined if they do not tell. `crosses` is that text has become
 * binary, or the reverse. Otherwise fewer bytes may well spell the same value.
 */
export function keptAsBytes(
  old: Bytes | null | undefined,
  now: Bytes | null | undefined,
  { crosses }: { crosses: boolean },
): boolean | undefined {
  if (!old || !now) return undefined;
  if (old.length === now.length) return old.hash === now.hash || undefined;
  if (!crosses) return undefined;
  if (now.length < old.length) return old.start.startsWith(now.start) ? false : undefined;
  // A type of fixed length fills up with zeros.
  return now.start === old.start.padEnd(now.start.length, "0") || undefined;
}
