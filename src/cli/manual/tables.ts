/**
 * The tree as look-up tables, which each shell's script walks in the same way. It starts at the level `qop`
 * and reads the words before the cursor: a command leads to the next level, an option that has a value
 * swallows one word, and anything else is an argument. The scripts never run qop, so a Tab costs no start-up.
 */
import type { CommandOutline, Outline, Parameter, Value } from "./outline.ts";

/** A word to offer, and what it means. */
export type Offer = readonly [word: string, description: string];

/** Keys, each with what it leads to. */
export type Table<T> = readonly (readonly [key: string, found: T])[];

/** What a completion script knows. The global options are at the level `all`. */
export interface Tables {
  /** From `level/command` to the next level. */
  readonly next: Table<string>;
  /** From `level/--option` or `level/position` to the kind of value, followed by any choices. */
  readonly values: Table<readonly string[]>;
  /** From a level to its commands and their aliases. */
  readonly commands: Table<readonly Offer[]>;
  /** From a level to its options. */
  readonly options: Table<readonly Offer[]>;
}

interface Level {
  readonly commands: readonly { words: readonly string[]; summary: string; level: string }[];
  readonly arguments: readonly (Value | undefined)[];
  readonly options: readonly Parameter[];
}

/** Flattens the outline. */
export function tablesOf(outline: Outline): Tables {
  const levels = levelsOf(outline);
  const offers = (of: (level: Level) => Offer[]): Table<Offer[]> =>
    levels.map(([name, level]) => [name, of(level)] as const).filter(([, found]) => found.length > 0);
  return {
    next: levels.flatMap(([name, { commands }]) =>
      commands.flatMap(({ words, level }) => words.map((word) => [`${name}/${word}`, level] as const))
    ),
    values: levels.flatMap(([name, level]) => [
      ...level.arguments.flatMap((value, position) => valueRow(`${name}/${position}`, value)),
      ...level.options.flatMap(({ flags, value }) =>
        flags.flatMap((flag) => valueRow(`${name}/${flag}`, value))
      ),
    ]),
    commands: offers(({ commands }) =>
      commands.flatMap(({ words, summary }) => words.map((word): Offer => [word, summary]))
    ),
    options: offers(({ options }) =>
      options.flatMap(({ flags, description }) => flags.map((flag): Offer => [flag, description]))
    ),
  };
}

function valueRow(key: string, value: Value | undefined): Table<string[]> {
  return value ? [[key, [value.kind, ...value.choices]]] : [];
}

/** Commands that complete alike share a level, so each database adds only a few lines to a script. */
function levelsOf({ root, globals }: Outline): Table<Level> {
  const known = new Map<string, readonly [string, Level]>();
  const add = (name: string, level: Level): string => {
    const content = JSON.stringify(level);
    const entry = known.get(content) ?? [name, level] as const;
    known.set(content, entry);
    return entry[0];
  };
  const visit = (command: CommandOutline): string => {
    const name = command.path.replaceAll(" ", ".");
    const commands = command.commands.map((each) => ({
      words: [each.name, ...each.aliases],
      summary: each.summary,
      level: visit(each),
    }));
    if (command.takesHelp) {
      const topic: Value = { kind: "choice", choices: command.commands.map((each) => each.name) };
      const level = add(`${name}.help`, { commands: [], arguments: [topic], options: [] });
      commands.push({ words: ["help"], summary: "Show a command's help", level });
    }
    return add(name, {
      commands,
      arguments: command.arguments.map((each) => each.value),
      options: command.options,
    });
  };
  add("all", { commands: [], arguments: [], options: globals });
  visit(root);
  return [...known.values()];
}
