/** The completion scripts, loaded into the real shells. */
import assert from "node:assert/strict";
import { run, testWith } from "../support/programs.ts";
import { Sandbox } from "../support/project.ts";

/** What is typed before the Tab, and all that is then offered. */
const CASES: Record<string, string[]> = {
  "qop ap": ["apply"],
  "qop apply ": ["down", "help", "up"],
  "qop stat": ["status"],
  "qop su": ["sub", "subsystem"],
  "qop sub p": ["pg", "postgres"],
  "qop s sql history s": ["sync"],
  "qop help ap": ["apply"],
  "qop -p x.toml sub pg ap": ["apply"],
  "qop --path=x.toml --verbose sub --dir up pg ap": ["apply"],
  "qop --url postgres://me@host:5432/app?a=b --var a=b ap": ["apply"],
  "qop -p 'my config.toml' ap": ["apply"],
  "qop --exp": ["--experimental"],
  "qop up --exp": [],
  "qop up --al": ["--allow-out-of-order"],
  "qop status --ch": ["--check"],
  "qop sub pg apply down 17 --u": ["--unlock", "--url", "--user"],
  "qop sub pg config init --co": ["--conn"],
  "qop sub sqlite config init --co": [],
  "qop list -o ": ["human", "json"],
  "qop sub pg up -y --output m": ["markdown"],
  "qop list --output=j": ["json"],
  "qop up --layout fl": ["flyway"],
  "qop autocomplete -s f": ["fish"],
  "qop new --comment -p ": [],
  "qop --host ": [],
  "qop -p al": ["alpha.toml", "also"],
  "qop up --path=alp": ["alpha.toml"],
  "qop -p also/": ["also/inner.toml"],
  "qop up --dir al": ["also"],
  "qop man -o al": ["also"],
  "qop restore -y alp": ["alpha.toml"],
  "qop restore alpha.toml alp": [],
};
const LINES = Object.keys(CASES);

/** A folder with the shell's script in `scripts`, and files to complete in `work`. */
async function sandboxFor(shell: string): Promise<Sandbox> {
  const sandbox = new Sandbox();
  sandbox.write("work/alpha.toml", "");
  sandbox.write("work/also/inner.toml", "");
  await sandbox.ok(`autocomplete --shell ${shell} --out scripts`);
  return sandbox;
}

/** Away from the developer's own settings, history and terminal. */
function isolated(sandbox: Sandbox): Deno.CommandOptions {
  const { root } = sandbox;
  const env = { PATH: Deno.env.get("PATH") ?? "", HOME: root, TMPDIR: root, TERM: "xterm", LANG: "C.UTF-8" };
  return { cwd: sandbox.path("work"), clearEnv: true, env, detached: true };
}

/** Runs a command on a terminal, and types the file `keys`, if there is one, at the prompt `ready`. */
function onTerminal(sandbox: Sandbox, command: string): Promise<string> {
  const script = `zmodload zsh/zpty; zpty shell '${command}'
    if [[ -e ~/keys ]]; then
      while IFS= read -r line; do zpty -r shell seen '*ready*'; zpty -w shell "$line"; done < ~/keys
    fi
    zpty -r shell; true`;
  return run("zsh", ["-fc", script], { ...isolated(sandbox), signal: AbortSignal.timeout(60_000) });
}

/** Checks the file `offers`, which has a line of words for each case. Shells differ in what they add to one. */
function assertOffers(sandbox: Sandbox): void {
  const offers = sandbox.read("offers").split("\n").map((line) =>
    line.split(" ").filter(Boolean).map((word) => word.replace(/^--\w+=|\/$/g, "")).sort()
  );
  assert.deepEqual(Object.fromEntries(LINES.map((line, index) => [line, offers[index]])), CASES);
}

/**
 * Keys for a shell in which Ctrl-T inserts every offer. Its `qop` function is told how many words came
 * before, and what was typed of the last, which is still there when nothing was offered.
 */
function keys(): string {
  const typed = LINES.map((line) => {
    const words = line.replace(/'.*'/, "quoted").split(" ");
    return `before=${words.length - 2} typed='${words.at(-1)}'; ${line}\x14\n`;
  });
  return `${typed.join("")}exit\n`;
}

const RECORDER =
  `qop() { shift $before; if [[ "$*" == "$typed" ]]; then echo; else echo "$*"; fi >> ~/offers; }`;

testWith(["bash"], "bash completes commands, aliases, options and values", async () => {
  using sandbox = await sandboxFor("bash");
  sandbox.write("rc", `set -u; source ~/scripts/qop.bash; bind '"\\C-t": insert-completions'; ${RECORDER}`);
  sandbox.write("keys", keys());
  await run("bash", ["-c", "bash --rcfile ~/rc -i < ~/keys"], isolated(sandbox));
  assertOffers(sandbox);
});

for (
  const [how, load] of Object.entries({
    "from $fpath": "fpath=(~/scripts $fpath); compinit -u -D",
    "when sourced": "compinit -u -D; source ~/scripts/_qop",
  })
) {
  testWith(["zsh"], `zsh completes commands, aliases, options and values ${how}`, async () => {
    using sandbox = await sandboxFor("zsh");
    sandbox.write(
      ".zshrc",
      `PS1=ready; unsetopt nomatch; autoload compinit; ${load}; ${RECORDER}
      insert-all() { _main_complete; compstate[insert]=all }
      zle -C insert-all complete-word insert-all; bindkey -e '^T' insert-all`,
    );
    sandbox.write("keys", keys());
    await onTerminal(sandbox, "zsh -d -i");
    assertOffers(sandbox);
  });
}

testWith(["fish"], "fish completes commands, aliases, options and values", async () => {
  using sandbox = await sandboxFor("fish");
  // Fish adds looser matches when no word has the prefix.
  const script = `source ~/scripts/qop.fish
    for line in $argv
      set typed (string split ' ' -- $line)[-1]
      echo (complete -C $line | string split -f1 \\t | string match -- "$typed*")
    end > ~/offers`;
  await run("fish", ["--no-config", "-c", script, ...LINES], isolated(sandbox));
  assertOffers(sandbox);
});

// Elvish has its editor only on a terminal, which zsh provides.
testWith(["elvish", "zsh"], "elvish completes commands, aliases, options and values", async () => {
  using sandbox = await sandboxFor("elvish");
  const calls = LINES.map((line) => `record ${line.replace(/ $/, " ''").replace(/\S*\?\S*/, "'$&'")}`);
  sandbox.write(
    "rc.elv",
    `use str
    fn record {|@words|
      var stems = [($edit:completion:arg-completer[qop] $@words | each {|offer| put $offer[stem] })]
      echo (for stem $stems { if (str:has-prefix $stem $words[-1]) { put $stem } }) >> ~/offers
    }
    try {
      eval (slurp < ~/scripts/qop.elv)
      ${calls.join("\n")}
    } catch error { show $error } finally { exit }`,
  );
  assert.doesNotMatch(await onTerminal(sandbox, "elvish -rc ~/rc.elv"), /exception|error|deprecat/i);
  assertOffers(sandbox);
});

Deno.test("autocomplete prints the script that --out would write, and needs a shell", async () => {
  using sandbox = new Sandbox();
  const [printed, written, refused] = await Promise.all([
    sandbox.ok("autocomplete -s powershell"),
    sandbox.ok("autocomplete -s powershell -o scripts"),
    sandbox.qop("autocomplete"),
  ]);
  assert.equal(sandbox.read(written.stdout.trim()), printed.stdout);
  assert.match(printed.stdout, /^Register-ArgumentCompleter -Native -CommandName qop /m);
  assert.equal(refused.code, 2);
  assert.match(refused.stderr, /--shell/);
});
