import { sep } from "node:path";

/** An absolute path, relative to the working directory when it lies inside that. */
export function displayPath(path: string): string {
  const here = Deno.cwd() + sep;
  return path.startsWith(here) ? path.slice(here.length) : path;
}
