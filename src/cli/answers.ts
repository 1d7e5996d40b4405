/** Questions that are answered with a line, from a terminal or a pipe. */
import { timerDelay } from "../util/duration.ts";
import { QopError } from "../util/errors.ts";
import { settlesWithin } from "../util/pause.ts";
import { oneLine, stderr } from "./terminal.ts";

/** How long to wait for a pipe that says nothing, as one that CI leaves open does. */
const SILENCE_MS = 2000;

/** A question with yes and no as answers. */
export interface Question {
  readonly text: string;
  /** Offers `d`, which calls it and asks again. */
  showSql?(): void;
  /** What a script passes instead of answering. */
  readonly flag?: string;
  /** The name of a protected database. Typing it is then the only yes. */
  readonly name?: string;
  /** Asks for `name`, where that is not the name of one database. */
  readonly request?: string;
}

/** Asks until the answer is yes or no. No is the default. */
export async function ask(
  question: Question,
  { signal, interactive }: { signal: AbortSignal; interactive: boolean },
): Promise<boolean> {
  const { text, showSql, flag = "--yes", name } = question;
  const terminal = Deno.stdin.isTerminal();
  for (;;) {
    const answers = name === undefined
      ? `[y/N${showSql ? "/d" : ""}]`
      : question.request ?? `This database is protected. Type its name, ${oneLine(name)}, to go ahead:`;
    stderr.write(`${stderr.paint("bold", text)} ${answers} `);
    const line = interactive || !terminal
      ? await readLine(terminal ? timerDelay(Infinity) : SILENCE_MS, signal)
      : undefined;
    if (!terminal || line === undefined) stderr.write("\n");
    if (signal.aborted) throw new QopError("aborted", "stopped", { hint: "Nothing was changed." });
    if (line === undefined) {
      throw new QopError("needs-confirmation", "this needs a confirmation, and nobody gave one", {
        hint: `Nothing was changed. Pass ${flag} to go ahead without being asked.`,
      });
    }
    if (name !== undefined) {
      if (line.trim() && line.trim() !== name) stderr.lines(`That is not ${oneLine(name)}.`);
      return line.trim() === name;
    }
    const answer = line.trim().toLowerCase();
    if (["y", "yes", "n", "no", ""].includes(answer)) return answer.startsWith("y");
    if (showSql && (answer === "d" || answer === "diff")) showSql();
    else stderr.lines(`Answer y or n${showSql ? ", or d to see the SQL" : ""}.`);
  }
}

/** A byte at a time, so that the lines after it stay for the next question, or the next program. */
async function readLine(timeoutMs: number, signal: AbortSignal): Promise<string | undefined> {
  const bytes: number[] = [];
  for (const byte = new Uint8Array(1);;) {
    const read = Deno.stdin.read(byte).catch(() => null);
    if (!await settlesWithin(read, timeoutMs, signal)) return undefined;
    if (await read === null && bytes.length === 0) return undefined;
    if (await read === null || byte[0] === 10) return new TextDecoder().decode(Uint8Array.from(bytes));
    bytes.push(...byte);
  }
}
