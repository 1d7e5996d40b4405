/** The command line, or the library, as one JavaScript file. */
import { dirname } from "node:path";
import { chunksOf } from "./chunks.ts";
import { ROOT } from "./deno.ts";
import { FEATURES, subsystemsOf } from "./features.ts";
import { link } from "./link.ts";
import { shippedFlags } from "./permissions.ts";

/** What `new`, `up` and `list` load with `import()`. These and each subsystem's driver are never packed. */
const EVERYDAY = [
  "src/cli/flag_variables.ts",
  "src/cli/render/status.ts",
  "src/project.ts",
  "src/operations/create.ts",
  "src/operations/migrate.ts",
  "src/operations/status.ts",
  "src/engine/run.ts",
  "src/history/foreign/histories.ts",
];

// Called at once, it would exit before Deno had stored the file's compiled code for the next run, and
// V8 would parse the whole file again for the first error with the top level in its stack. A message waits
// for the event loop as a timer does, without loading Node's timers.
const START = `if (import.meta.main) {
  const { port1, port2 } = new MessageChannel();
  port1.onmessage = () => (port1.close(), start());
  port2.postMessage(0);
}
`;

/** Writes the command line to `out`. Its first line holds its flags, where the npm launcher reads them. */
export async function bundle(out: string, features: readonly string[] = FEATURES): Promise<void> {
  const code = await bundledCommandLine(features);
  Deno.mkdirSync(dirname(out), { recursive: true });
  const firstLine = `#!/usr/bin/env -S deno run ${shippedFlags(features).join(" ")}\n`;
  Deno.writeTextFileSync(out, firstLine + code, { mode: 0o755 });
}

/** The text of the command line, with only these features. */
export async function bundledCommandLine(features: readonly string[] = FEATURES): Promise<string> {
  const names = subsystemsOf(features).map((each) => each.name);
  const entry = [
    `import { main } from ${quotedUrl("src/cli/main.ts")};`,
    `import { build } from ${quotedUrl("src/util/build.ts")};`,
    ...names.map((name) => `import { ${name} } from ${quotedUrl(`src/subsystems/${name}/mod.ts`)};`),
    `build.omitted = ${JSON.stringify(FEATURES.filter((name) => !names.includes(name)))};`,
    `export const start = () => main([${names.join(", ")}]);`,
  ];
  return await oneFile(entry.join("\n"), names) + START;
}

/** The text of the library, which imports no package. */
export function bundledLibrary(): Promise<string> {
  return oneFile(`export * from ${quotedUrl("src/mod.ts")};`, FEATURES);
}

async function oneFile(entry: string, subsystems: readonly string[]): Promise<string> {
  const paths = [...EVERYDAY, ...subsystems.map((name) => `src/subsystems/${name}/driver.ts`)];
  const everyday = paths.map((path) => `import ${quotedUrl(path)};`).join("\n");
  return link(await chunksOf({ entry, everyday }), { entry: "entry.js", everyday: "everyday.js" });
}

function quotedUrl(path: string): string {
  return JSON.stringify(new URL(path, ROOT));
}
