/** The real dbmate, for the adoption test and the benchmark. */
import { join } from "node:path";
import { cachedFolder } from "./daemon.ts";
import { findProgram, run } from "./programs.ts";

/** The release that is tested and measured against. */
export const DBMATE_VERSION = "2.36.0";

/** Its native binary. npm installs it once, which keeps every platform's out of the lock file. */
export async function dbmateBinary(): Promise<string> {
  const name = `dbmate@${DBMATE_VERSION}`;
  const install = (prefix: string) => run(findProgram("npm") ?? "npm", ["install", "--prefix", prefix, name]);
  const folder = await cachedFolder(name, async (prefix) => void await install(prefix));
  const binary = process.platform === "win32" ? "dbmate.exe" : "dbmate";
  return join(folder, "node_modules", "@dbmate", `${process.platform}-${process.arch}`, "bin", binary);
}
