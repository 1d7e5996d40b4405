/** Reads a git repository. It changes neither the work tree nor the index, and fetches nothing. */
import { join } from "node:path";
import type { Environment } from "../../util/environment.ts";
import { QopError } from "../../util/errors.ts";

/** A commit, and what a person calls it. */
export interface Revision {
  readonly name: string;
  readonly commit: string;
}

/** The variables in which GitHub and GitLab name the branch that a change will be merged into. */
const CI_BRANCHES = ["GITHUB_BASE_REF", "CI_MERGE_REQUEST_TARGET_BRANCH_NAME", "CI_DEFAULT_BRANCH"];

/** The repository that holds a folder. */
export class Repository {
  readonly root: string;
  readonly #signal: AbortSignal;

  private constructor(root: string, signal: AbortSignal) {
    this.root = root;
    this.#signal = signal;
  }

  /** The repository, or why there is none. */
  static async around(folder: string, signal: AbortSignal): Promise<Repository | string> {
    try {
      const { output, complaint } = await git(["rev-parse", "--show-toplevel"], { cwd: folder, signal });
      if (output !== undefined) return new Repository(Deno.realPathSync(output), signal);
      return /not a git repository/.test(complaint) ? "the migrations are in no git repository" : complaint;
    } catch (error) {
      if (error instanceof Deno.errors.NotFound) return "git is not installed";
      if (error instanceof Deno.errors.NotCapable) return "qop needs --allow-run to ask git";
      throw error;
    }
  }

  async revision(ref: string, name = ref): Promise<Revision | undefined> {
    const commit = await this.#ask("rev-parse", "--verify", "--quiet", "--end-of-options", `${ref}^{commit}`);
    return commit === undefined ? undefined : { name, commit };
  }

  /** The branch that this work will be merged into, or why that is not known. */
  async defaultBranch(env: Environment): Promise<Revision | string> {
    const named = CI_BRANCHES.map((variable) => env(variable)).find(Boolean);
    if (named) {
      return await this.#branch(named) ?? await this.#mergedInto(named, env) ??
        `this checkout lacks the branch ${named}: fetch it, as \`fetch-depth: 0\` does on GitHub`;
    }
    const pointed = await this.#ask("symbolic-ref", "--short", "--quiet", "refs/remotes/origin/HEAD");
    const remote = await this.revision("refs/remotes/origin/HEAD", pointed ?? "origin/HEAD");
    if (remote) return remote;
    const usual = new Set(["main", "master", await this.#ask("config", "init.defaultBranch") ?? "main"]);
    const found = (await Promise.all([...usual].map((name) => this.#branch(name)))).flatMap((each) =>
      each ?? []
    );
    if (found[0] && found.every(({ commit }) => commit === found[0]?.commit)) return found[0];
    if (!await this.revision("HEAD")) return "this repository has no commit yet";
    return found.length > 0
      ? `any of ${found.map(({ name }) => name).join(" and ")} may be the default branch`
      : "this checkout has neither origin/HEAD nor a main or master branch";
  }

  /** Where the work left the base. Unknown if the checkout is too shallow to show it. */
  async forkPoint({ commit }: Revision): Promise<string | undefined> {
    return await this.#ask("merge-base", commit, "HEAD") ??
      ((await this.#parents()).includes(commit) ? commit : undefined);
  }

  /**
   * Writes some of a commit's files below a folder, as a checkout would write them. `choose` is given every path
   * of the commit.
   */
  async extract(
    commit: string,
    { into, choose }: { into: string; choose(paths: readonly string[]): readonly string[] },
  ): Promise<void> {
    const run = async (args: readonly string[], input?: string) => {
      const { output, complaint } = await git(["-c", "core.splitIndex=false", ...args], {
        cwd: this.root,
        signal: this.#signal,
        env: { GIT_INDEX_FILE: join(into, ".index") },
        input,
      });
      if (output !== undefined) return output;
      throw new QopError("file", `git cannot read the commit ${commit.slice(0, 9)}`, {
        details: [complaint],
      });
    };
    await run(["read-tree", commit]);
    const chosen = choose((await run(["ls-tree", "-r", "-z", "--name-only", commit])).split("\0"));
    await run(["checkout-index", `--prefix=${into}/`, "-z", "--stdin"], chosen.join("\0"));
  }

  async #branch(name: string): Promise<Revision | undefined> {
    return await this.revision(`refs/remotes/origin/${name}`, `origin/${name}`) ??
      await this.revision(`refs/heads/${name}`, name);
  }

  /** GitHub checks a pull request out as a merge whose first parent is the base, and names no branch for that. */
  async #mergedInto(name: string, env: Environment): Promise<Revision | undefined> {
    const isMerge = /^refs\/pull\/\d+\/merge$/.test(env("GITHUB_REF") ?? "") &&
      (await this.revision("HEAD"))?.commit === env("GITHUB_SHA");
    const [first] = isMerge ? await this.#parents() : [];
    return first === undefined ? undefined : await this.revision(first, name);
  }

  /** From the commit's own text, since a shallow checkout hides its parents from every other command. */
  async #parents(): Promise<string[]> {
    const [header = ""] = (await this.#ask("cat-file", "commit", "HEAD") ?? "").split("\n\n");
    return header.match(/(?<=^parent )\w+$/gm) ?? [];
  }

  async #ask(...args: string[]): Promise<string | undefined> {
    return (await git(args, { cwd: this.root, signal: this.#signal })).output;
  }
}

/** There is no `output` if git fails. */
async function git(
  args: readonly string[],
  { input = "", env, ...options }: {
    cwd: string;
    signal: AbortSignal;
    env?: Record<string, string>;
    input?: string;
  },
): Promise<{ output?: string; complaint: string }> {
  const child = new Deno.Command("git", {
    ...options,
    args: [...args],
    env: { ...env, LC_ALL: "C" },
    stdin: "piped",
    stdout: "piped",
    stderr: "piped",
  }).spawn();
  // If git stops reading, its status says why.
  const feeding = new Blob([input]).stream().pipeTo(child.stdin).catch(() => {});
  const [{ success, stdout, stderr }] = await Promise.all([child.output(), feeding]);
  options.signal.throwIfAborted();
  const text = (bytes: Uint8Array) => new TextDecoder().decode(bytes).replace(/\r?\n$/, "");
  return { output: success ? text(stdout) : undefined, complaint: text(stderr).split("\n")[0] ?? "" };
}
