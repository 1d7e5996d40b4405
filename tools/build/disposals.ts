/**
 * The minifier inlines a variable that is used once, even one declared with `using`, and its disposal is
 * then gone: a lock stays held, or a transaction open. A second use of each prevents that.
 */
import { BuildError } from "./deno.ts";

const DECLARATION = /^(\s*(?:await )?using )([\w$]+) = /gm;
const SURVIVOR = /qopKeep\?\.\(\(\)=>([\w$]+)\),\1=/g;

/** Minifies the code, and checks that every `using` has come through. */
export async function keepingDisposals(
  code: string,
  minify: (code: string) => Promise<string>,
): Promise<string> {
  let declared = 0;
  const small = await minify(
    code.replace(
      DECLARATION,
      (_, keyword, name) => `${keyword}keep${declared++} = Object.qopKeep?.(() => ${name}), ${name} = `,
    ),
  );
  const kept = small.match(SURVIVOR)?.length ?? 0;
  if (declared > 0 && kept === declared) return small;
  throw new BuildError(`minifying kept ${kept} of ${declared} \`using\` declarations`);
}
