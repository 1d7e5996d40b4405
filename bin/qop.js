#!/usr/bin/env node
/** The `qop` that npm installs. It runs the bundle with the flags on the bundle's first line. */
import { closeSync, existsSync, openSync, readSync } from "node:fs";
import process from "node:process";
import { fileURLToPath } from "node:url";
import { runDeno } from "./deno.js";

const bundle = fileURLToPath(new URL("../dist/qop.js", import.meta.url));
if (!existsSync(bundle)) {
  console.error(`error: ${bundle} is missing, because npm did not run qop's prepare script`);
  console.error("In a clone of qop, run `npm install`, then `npm pack`, and install that tarball.");
  process.exit(1);
}

const start = new Uint8Array(1024);
const file = openSync(bundle);
readSync(file, start);
closeSync(file);
const [firstLine] = new TextDecoder().decode(start).split("\n");
runDeno(["run", ...firstLine.match(/--\S+/g), bundle, ...process.argv.slice(2)]);
