/** Bytes to text: the one place that knows how people's editors save files. */
import { QopError } from "./errors.ts";
import { onFile } from "./files.ts";
import { locate } from "./location.ts";

/** The largest file qop reads. Its text is held in memory and stored in the history. */
export const MAX_FILE_BYTES = 500 * 1024 * 1024;

const UTF8 = new TextDecoder();
const SHARED = new Uint8Array(65_536);
const CURE = "Save the file as UTF-8, or convert it: iconv -f <its encoding> -t UTF-8";

/** Reads a file as text; see {@link decode}. */
export function readText(file: string): string {
  return decode(onFile("read", file, () => readBytes(file)), file);
}

/** Most files fit into one buffer that is used again, and then cost neither an allocation nor a `stat`. */
function readBytes(path: string): Uint8Array {
  const file = Deno.openSync(path);
  try {
    let bytes = SHARED;
    let length = 0;
    for (let read; (read = file.readSync(bytes.subarray(length))) !== null;) {
      if ((length += read) < bytes.length) continue;
      const size = Math.max(file.statSync().size, length);
      if (size > MAX_FILE_BYTES) throw tooLarge(path, size);
      const grown = new Uint8Array(size > length ? size + 1 : Math.min(2 * length, MAX_FILE_BYTES + 1));
      grown.set(bytes);
      bytes = grown;
    }
    return bytes.subarray(0, length);
  } finally {
    file.close();
  }
}

function tooLarge(file: string, size: number): QopError {
  return new QopError("file", `${file} is ${Math.ceil(size / 2 ** 20)} MiB, over the limit of 500 MiB`, {
    hint: "Split it into several migrations, or load the data with the database's own client.",
  });
}

/** UTF-8, or UTF-16 with a byte-order mark, as text with Unix line endings and no mark. */
function decode(bytes: Uint8Array, file: string): string {
  const encoding = encodingOf(bytes);
  let text: string;
  try {
    // The lenient decoder is much quicker, and marks whatever the strict one would refuse.
    text = encoding === "utf-8" ? UTF8.decode(bytes) : "\ufffd";
    if (text.includes("\ufffd")) text = new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    const valid = unixLines(validPrefix(bytes, encoding));
    throw notText(`is not valid ${encoding.toUpperCase()}`, { file, text: valid }, valid.length);
  }
  const zero = text.indexOf("\0");
  if (zero !== -1) throw notText("holds a zero byte, as UTF-16 without a mark does", { file, text }, zero);
  return unixLines(text);
}

/** The text without what does not count as an edit: line endings, a byte-order mark, final newlines. */
export function canonical(text: string): string {
  const unmarked = text.startsWith("\ufeff") ? text.slice(1) : text;
  const lines = unmarked.includes("\r") ? unmarked.replace(/\r\n?/g, "\n") : unmarked;
  let end = lines.length;
  while (lines[end - 1] === "\n") end--;
  return lines.slice(0, end);
}

/** For a line that was rejected: what a copy from a web page or a terminal left in it, if anything. */
export function pastingFault(line: string): string | undefined {
  if (line.startsWith("```")) return "That line is a Markdown fence. Remove it.";
  const code = /[^\P{Zs} ]|[^\P{Cc}\t\r]|[\u200b\ufeff]/u.exec(line)?.[0].codePointAt(0);
  if (code === undefined) return undefined;
  return `That line holds the invisible character U+${code.toString(16).toUpperCase().padStart(4, "0")}.`;
}

/** In a file with mixed endings a carriage return may be data, as in a dump, so those stay. */
function unixLines(text: string): string {
  if (!text.includes("\r")) return text;
  if (!text.includes("\n")) return text.replaceAll("\r", "\n");
  return /(?<!\r)\n(?!$)/.test(text) ? text : text.replaceAll("\r\n", "\n");
}

function encodingOf({ 0: first, 1: second }: Uint8Array): string {
  if (first === 0xff && second === 0xfe) return "utf-16le";
  return first === 0xfe && second === 0xff ? "utf-16be" : "utf-8";
}

/** The text before the first invalid byte, found by bisection since the decoder does not say where. */
function validPrefix(bytes: Uint8Array, encoding: string): string {
  const upTo = (end: number) =>
    new TextDecoder(encoding, { fatal: true }).decode(bytes.subarray(0, end), { stream: true });
  let [good, bad] = [0, bytes.length + 1];
  while (bad - good > 1) {
    const middle = (good + bad) >>> 1;
    try {
      upTo(middle);
      good = middle;
    } catch {
      bad = middle;
    }
  }
  return upTo(good);
}

function notText(problem: string, source: { file: string; text: string }, offset: number): QopError {
  // No excerpt: the file may be a config, and the line a password.
  const { file, line, column } = locate(source, offset);
  return new QopError("file", `${file} ${problem}`, { location: { file, line, column }, hint: CURE });
}

/** By UTF-16 units, which is the same on every machine. */
export function compareText(a: string, b: string): number {
  return a < b ? -1 : a > b ? 1 : 0;
}
