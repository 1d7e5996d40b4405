/** What the tests of shipping share: the bundle, and a way to run any command in a project. */
import assert from "node:assert/strict";
import { join } from "node:path";
import { bundle } from "../../tools/build/bundle.ts";
import { createDatabase } from "../support/databases.ts";
import { ROOT, Sandbox, table, userTables } from "../support/project.ts";

let built: Promise<string> | undefined;

/** The bundle with every feature, which `deno task test` has already built. */
export async function fullBundle(): Promise<string> {
  return Deno.env.get("QOP_TEST_BUNDLE") ?? await (built ??= buildOwn());
}

async function buildOwn(): Promise<string> {
  const folder = new Sandbox();
  addEventListener("unload", () => folder[Symbol.dispose]());
  await bundle(folder.path("qop.js"));
  return folder.path("qop.js");
}

/** Starts a program in the sandbox, with only the sandbox's environment and these variables. */
export function spawnIn(box: Sandbox, [program, ...args]: string[], env: Record<string, string> = {}) {
  return new Deno.Command(program, {
    args,
    cwd: box.root,
    clearEnv: true,
    env: { ...box.environment(), NO_COLOR: "1", ...env },
    stdin: "null",
    stdout: "piped",
    stderr: "piped",
  }).spawn();
}

/** Like {@link spawnIn}, to the program's end. */
export async function runIn(box: Sandbox, command: string[], env: Record<string, string> = {}) {
  const { code, stdout, stderr } = await spawnIn(box, command, env).output();
  return { code, stdout: new TextDecoder().decode(stdout), stderr: new TextDecoder().decode(stderr) };
}

/** Like {@link runIn}, for a program that must succeed. Returns its stdout. */
export async function okIn(box: Sandbox, command: string[], env: Record<string, string> = {}) {
  const { code, stdout, stderr } = await runIn(box, command, env);
  assert.equal(code, 0, stderr);
  return stdout;
}

/** The command line of one of the checkout's tasks. */
export function task(...args: string[]): string[] {
  return [Deno.execPath(), "task", "--quiet", "--config", join(ROOT, "deno.json"), ...args];
}

/** Asserts that this qop migrates a new SQLite database, with a VACUUM, which needs every permission. */
export async function assertMigrates(qop: string[], env: Record<string, string> = {}) {
  await using db = await createDatabase("sqlite");
  using box = new Sandbox(db, { 1: table("a"), 2: "VACUUM;" });
  await okIn(box, [...qop, "up", "--yes", "--path", box.path("qop.toml")], env);
  assert.deepEqual(await userTables(db), ["a"]);
}
