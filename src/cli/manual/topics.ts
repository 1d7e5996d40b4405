/** What the manual says, in whichever format. */
import type { CommandOutline, Outline, Parameter } from "./outline.ts";

/** One command's part of the manual. Its `commands` are those that have a topic of their own. */
export interface Topic extends CommandOutline {
  readonly paragraphs: readonly string[];
}

/** The root, then each command before its children. A repeat of a root command gets no topic. */
export function topicsOf({ root }: Outline): [Topic, ...Topic[]] {
  // The name alone would not do: `qop apply up` is not `qop up`.
  const isRepeat = (command: CommandOutline): boolean =>
    root.commands.some((each) =>
      each !== command && each.name === command.name && each.summary === command.summary
    );
  const visit = (command: CommandOutline): [Topic, ...Topic[]] => {
    const commands = command.commands.filter((each) => !isRepeat(each));
    const paragraphs = [command.description];
    if (commands.length < command.commands.length) {
      paragraphs.push("It takes the same database commands as qop itself.");
    }
    return [{ ...command, commands, paragraphs }, ...commands.flatMap(visit)];
  };
  return visit(root);
}

/** A parameter's description, with its choices and its default. */
export function meaningOf(parameter: Parameter): string {
  const notes = [
    parameter.mandatory && "required",
    parameter.value?.kind === "choice" && `one of: ${parameter.value.choices.join(", ")}`,
    parameter.default !== undefined && `default: ${parameter.default}`,
  ].filter(Boolean);
  return notes.length === 0 ? parameter.description : `${parameter.description} (${notes.join("; ")})`;
}

/** Introduces the global options. */
export const ABOUT_GLOBALS = "Every command takes these, before or after its name.";
