/**
 * The qop command line.
 *
 * @module
 */
import { main } from "./src/cli/main.ts";
import { subsystems } from "./src/subsystems/all.ts";

if (import.meta.main) main(subsystems);
