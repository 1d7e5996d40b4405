/**
 * Makes a bundle load each `node:` module when it is first used. An ES bundle would import them all at the
 * top, the drivers' too, and loading them is most of start-up.
 */
import { BuildError } from "./deno.ts";

/** The command line needs these at once, and importing them is cheaper than waking `process` to ask. */
const EAGER = ["buffer", "events", "path", "util"];

const PRELUDE = `
${EAGER.map((name) => `import qop_${name} from "node:${name}";`).join("\n")}
const qop_eager = { ${EAGER.map((name) => `"node:${name}": qop_${name}`).join(", ")} };
function qop_require(id) {
  const found = qop_eager[id] ?? process.getBuiltinModule(id);
  if (!found) throw new Error("Cannot find module " + id);
  return found;
}
// The proxy is only the prototype, so each name goes through it once.
function qop_import(id) {
  return Object.create(new Proxy({}, {
    get(_, name, namespace) {
      const value = name === "default" ? qop_require(id) : qop_require(id)[name];
      Object.defineProperty(namespace, name, { value });
      return value;
    },
  }));
}
`;

/** What the bundler makes of `import x from` and of `import { x } from`. Each use reads a property of it. */
const WHOLE_IMPORT = /__toESM\(require\(("node:[\w/]+")\)(?:, 1)?\)/g;
const NAMED_IMPORT = /(?<=\bimport_\w+ = )require\(("node:[\w/]+")\)/g;

/** Turns an unminified CommonJS bundle into an ES module. */
export function withLazyBuiltins(commonJs: string): string {
  const lazy = commonJs.replace(WHOLE_IMPORT, "qop_import($1)").replace(NAMED_IMPORT, "qop_import($1)");
  if (lazy === commonJs) throw new BuildError("the bundler no longer writes imports in the form expected");
  return PRELUDE + lazy.replace(/(?<![\w$.])require\((?=["`])/g, "qop_require(");
}
