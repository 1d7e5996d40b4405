/** Which subsystems a build holds. */
import { subsystems } from "../../src/subsystems/all.ts";
import type { Subsystem } from "../../src/subsystems/subsystem.ts";
import { BuildError } from "./deno.ts";

/** Every feature. Each is the name of a subsystem, of its folder and of its export. */
export const FEATURES: readonly string[] = subsystems.map((each) => each.name);

/** The named subsystems, in the order of the full build. */
export function subsystemsOf(features: readonly string[]): Subsystem[] {
  const choices = `Choose from ${FEATURES.join(", ")}.`;
  if (features.length === 0) throw new BuildError(`--features names no database. ${choices}`);
  const unknown = features.find((name) => !FEATURES.includes(name));
  if (unknown !== undefined) throw new BuildError(`there is no feature "${unknown}". ${choices}`);
  return subsystems.filter((each) => features.includes(each.name));
}
