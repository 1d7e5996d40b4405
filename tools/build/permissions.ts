/** The permissions that a build ships with. */
import { FEATURES, subsystemsOf } from "./features.ts";

const CORE: Readonly<Record<string, string>> = {
  "--allow-read": "to read the config, the migrations, certificates and password files",
  "--allow-write": "to write new migrations, configs, backups and SQLite files",
  "--allow-env": "to read settings and connections from variables, whose names a config may choose",
  "--allow-sys": "to record the host's and the user's name in the log",
};

/**
 * V8 lets garbage grow to several times what is live, which for a large dump is hundreds of megabytes. And its
 * heap starts so small that a short run would collect several times.
 */
const HEAP = "--v8-flags=--heap-growing-percent=30,--min-semi-space-size=16";

/** Each `--allow-*` flag of a build, with its reasons: the core's, then each subsystem's. */
export function permissionsOf(features: readonly string[] = FEATURES): Map<string, string[]> {
  const reasons = new Map<string, string[]>();
  for (const declared of [CORE, ...subsystemsOf(features).map((each) => each.permissions)]) {
    for (const [flag, reason] of Object.entries(declared)) {
      reasons.set(flag, [...new Set([...reasons.get(flag) ?? [], reason])]);
    }
  }
  return reasons;
}

/** The flags of `deno run` or `deno compile` for a bundle. No `deno.json` near it has a say. */
export function shippedFlags(features: readonly string[] = FEATURES): string[] {
  return ["--no-config", "--no-prompt", ...permissionsOf(features).keys(), HEAP];
}

/** The command line that runs a bundle as it ships. */
export function shippedCommand(bundle: string, features: readonly string[] = FEATURES): string[] {
  return [Deno.execPath(), "run", ...shippedFlags(features), bundle];
}
