/** Prompts for a terminal. The one place that knows the prompt library. Ctrl-C in any of them stops qop. */
import * as clack from "@clack/prompts";
import { QopError } from "../errors.ts";
import { oneLine } from "./terminal.ts";

const streams = { output: process.stderr };

/** Chooses one, with the arrow keys or j and k. */
export async function choose<Value extends string>(
  message: string,
  choices: readonly { value: Value; label: string; hint?: string }[],
): Promise<Value> {
  const options = choices.map(({ value, label, hint }) => ({
    value: value as string,
    label: oneLine(label),
    hint: hint && oneLine(hint),
  }));
  return answered(await clack.select({ message, options, maxItems: 12, ...streams })) as Value;
}

/** Asks for a line of text. `validate` returns what is wrong with it. */
export async function enter(
  message: string,
  { initial = "", validate }: { initial?: string; validate?(text: string): string | undefined } = {},
): Promise<string> {
  const check = (text: string | undefined) => validate?.(text || initial);
  return answered(
    await clack.text({ message, placeholder: initial, defaultValue: initial, validate: check, ...streams }),
  );
}

/** Asks for text that is not shown. */
export async function enterSecret(message: string): Promise<string> {
  return answered(await clack.password({ message, ...streams })) ?? "";
}

/** Asks for a database's password. */
export function askPassword(database: string): Promise<string> {
  return enterSecret(`Password for ${oneLine(database)}`);
}

function answered<T>(answer: T): Exclude<T, symbol> {
  if (clack.isCancel(answer)) throw new QopError("aborted", "stopped");
  return answer as Exclude<T, symbol>;
}
