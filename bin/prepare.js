/** npm's `prepare`: builds the bundle on a machine that may have only Node. */
import { runDeno } from "./deno.js";

runDeno(["task", "bundle"]);
