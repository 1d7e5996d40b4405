/** A stretch of a script that stands for a value. */
export interface Placeholder {
  readonly start: number;
  readonly end: number;
  readonly value: string;
}

/** Every `${name}` in the script whose name is declared, in order. */
export function declaredPlaceholders(script: string, variables: Variables): Placeholder[] {
  if (variables.size === 0) return [];
  const found: Placeholder[] = [];
  for (const match of script.matchAll(/\$\{([^${}\s]+)\}/g)) {
    const value = variables.get(match[1] ?? "")?.();
    if (value !== undefined) found.push({ start: match.index, end: match.index + match[0].length, value });
  }
  return found;
}

/** Values by name. They are read on use, so an unset `from_env` only fails a script that needs it. */
export type Variables = ReadonlyMap<string, () => string>;
