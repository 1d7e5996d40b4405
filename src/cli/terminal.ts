/** The two output streams. Data goes to stdout; everything else goes to stderr. */
import { fileError } from "../util/files.ts";
import { once } from "../util/once.ts";

const encoder = new TextEncoder();
const CLEAR_LINE = "\r\x1b[K";
// deno-lint-ignore no-control-regex
const CONTROLS = /[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]/g;
const CODES = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33, cyan: 36 };

/** A look that text can have on a terminal. */
export type Style = keyof typeof CODES;

/** One of the two streams. */
export class Stream {
  readonly #file: typeof Deno.stdout;
  #closed = false;
  /** Whether a person is watching it, on a terminal that can move its cursor. */
  readonly isTerminal: () => boolean = once(() => this.#file.isTerminal() && variable("TERM") !== "dumb");

  constructor(file: typeof Deno.stdout) {
    this.#file = file;
  }

  /** Once the reader has gone, output is dropped: a closed pipe must not stop a migration half way. */
  write(text: string): void {
    const bytes = encoder.encode(text);
    for (let offset = 0; offset < bytes.length && !this.#closed;) {
      try {
        offset += this.#file.writeSync(bytes.subarray(offset));
      } catch (error) {
        if (error instanceof Deno.errors.WouldBlock) continue;
        if (!(error instanceof Deno.errors.BrokenPipe) && this === stdout) {
          throw fileError("write", "to stdout", error);
        }
        this.#closed = true;
      }
    }
  }

  /** Writes each as a line, above the status line. */
  lines(...lines: readonly string[]): void {
    if (lines.length === 0) return;
    if (status) stderr.write(CLEAR_LINE);
    this.write(`${lines.join("\n")}\n`);
    if (status) stderr.write(status);
  }

  /** The text in a style, where that can be shown and is wanted. */
  paint(style: Style | undefined, text: string): string {
    return style && text && this.isTerminal() && !Deno.noColor ? `\x1b[${CODES[style]}m${text}\x1b[0m` : text;
  }

  /** The columns available, or undefined when lines may be any length. */
  width(): number | undefined {
    return (this.#file.isTerminal() ? Deno.consoleSize().columns : Number(variable("COLUMNS"))) || undefined;
  }
}

export const stdout = new Stream(Deno.stdout);
export const stderr = new Stream(Deno.stderr);

let status = "";

/** Shows a line on stderr that stays below all others until it is replaced. Empty removes it. */
export function setStatus(line: string): void {
  if (line || status) stderr.write(CLEAR_LINE + line);
  status = line;
}

/** Writes the one JSON value of a command. */
export function printJson(value: unknown): void {
  // JSON leaves these as they are, and a terminal would obey them.
  const escape = (character: string) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
  stdout.lines(JSON.stringify(value, null, 2).replace(CONTROLS, escape));
}

/** Text from a file or a database, with nothing left in it that a terminal would obey. */
export function printable(text: string): string {
  return text.replaceAll("\r\n", "\n").replace(CONTROLS, "\ufffd");
}

/** Like {@link printable}, on one line. */
export function oneLine(text: string): string {
  return /^[ -~]*$/.test(text) ? text : printable(text).replace(/\s*[\n\t]\s*/g, " ");
}

/** An error must be printable even without the permission to read the environment. */
function variable(name: string): string | undefined {
  return Deno.permissions.querySync({ name: "env", variable: name }).state === "granted"
    ? Deno.env.get(name)
    : undefined;
}
