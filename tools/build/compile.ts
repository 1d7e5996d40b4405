/** A bundle and Deno's runtime as one executable. */
import { basename, dirname, resolve } from "node:path";
import { BuildError, deno } from "./deno.ts";

/** What to make of the bundle. */
export interface CompileOptions {
  readonly out: string;
  readonly flags: readonly string[];
  /** As for `deno compile --target`. By default, this machine. */
  readonly target?: string;
}

/** Compiles a bundle that lies outside the checkout, where Deno would embed every npm package it saw. */
export async function compile(bundle: string, { out, flags, target }: CompileOptions): Promise<void> {
  const args = ["--no-check", ...flags, ...target ? ["--target", target] : [], "--output", resolve(out)];
  Deno.mkdirSync(dirname(resolve(out)), { recursive: true });
  try {
    await deno(["compile", ...args, basename(bundle)], dirname(bundle));
  } catch (error) {
    if (!(error instanceof BuildError) || !/denort-[\w-]+\.zip/.test(error.message)) throw error;
    throw new BuildError(
      `Deno's base runtime (denort) could not be downloaded. Set DENORT_BIN to a copy of denort ` +
        `${Deno.version.deno} for ${
          target ?? Deno.build.target
        }, or use \`deno task bundle\`, which needs none.\n` +
        error.message,
    );
  }
}
