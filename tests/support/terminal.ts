/** qop on a real pseudo-terminal, in a tmux server of the test's own. */
import { join } from "node:path";
import { run } from "./programs.ts";
import { QOP, type Sandbox, until } from "./project.ts";

/**
 * Runs the command, then reports its status and the terminal's modes, and keeps the pane open.
 * The trap lets this shell outlive a Ctrl-C without making qop ignore it.
 */
const SHELL = `trap : INT; sh -c 'echo $$ >"$0"; exec "$@"' "$0" "$@"
echo "[exit $? $(stty -a | tr ' ' '\\n' | grep -Ex -e '-?(icanon|echo)' | xargs)]"; exec cat`;

interface TerminalOptions {
  columns?: number;
  env?: Record<string, string>;
}

/** A terminal that qop is running on. Disposing of it hangs it up. */
export class Terminal implements AsyncDisposable {
  readonly #folder = Deno.makeTempDirSync({ prefix: "qop-" });

  /** Starts qop in the sandbox. The arguments are split at spaces. */
  static async start(box: Sandbox, args: string, { columns = 120, env }: TerminalOptions = {}) {
    const terminal = new Terminal();
    const variables = Object.entries(env ?? {}).map(([name, value]) => `${name}=${value}`);
    const command = ["env", ...variables, ...QOP, ...args.split(" ").filter(Boolean)];
    // Tall enough that nothing scrolls away.
    const session = ["new-session", "-d", "-x", String(columns), "-y", "200", "-c", box.root];
    // Node's colours, which the prompts use, are off under CI.
    const { CI: _, ...inherited } = box.environment();
    await terminal.#tmux([...session, "sh", "-c", SHELL, join(terminal.#folder, "pid"), ...command], {
      clearEnv: true,
      env: { ...inherited, LANG: "C.UTF-8" },
    });
    return terminal;
  }

  /** What is on the screen. `styled` keeps the escape sequences of colours. */
  async screen({ styled = false } = {}): Promise<string> {
    return (await this.#tmux(["capture-pane", "-p", ...styled ? ["-e"] : []])).trimEnd();
  }

  /** Waits until the screen shows the pattern, and returns the screen. */
  async shows(pattern: RegExp): Promise<string> {
    let screen = "";
    await until(async () => pattern.test(screen = await this.screen()), () => `${pattern} in\n${screen}`);
    return screen;
  }

  /** Presses keys, by tmux's names for them. What names no key is typed. */
  async press(...keys: string[]): Promise<void> {
    await this.#tmux(["send-keys", "--", ...keys]);
  }

  /** Waits for the open prompt to be this one, presses the keys and Enter, and waits for it to react. */
  async answer(question: string, ...keys: string[]): Promise<void> {
    const before = await this.shows(new RegExp(`^[◆▲] +${RegExp.escape(question)}[^]*└`, "m"));
    const settled = (screen: string) => `${screen.match(/^◇/gm)?.length} ${screen.match(/^▲/m)}`;
    await this.press(...keys, "Enter");
    await until(
      async () => settled(await this.screen()) !== settled(before),
      () => `an answer to ${question}`,
    );
  }

  /** Sends qop a signal from outside the terminal. */
  kill(signal: Deno.Signal): void {
    Deno.kill(Number(Deno.readTextFileSync(join(this.#folder, "pid"))), signal);
  }

  /** Waits for qop to end. `restored` is whether lines, echo and the cursor are back. */
  async ended(): Promise<{ code: number; restored: boolean; screen: string }> {
    const end = /\[exit (\d+) (.*)\]/;
    const screen = await this.shows(end);
    const [, code, modes] = end.exec(screen) ?? [];
    const cursor = (await this.#tmux(["display-message", "-p", "#{cursor_flag}"])).trim();
    return { code: Number(code), restored: modes === "icanon echo" && cursor === "1", screen };
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.#tmux(["kill-server"]);
    Deno.removeSync(this.#folder, { recursive: true });
  }

  #tmux(args: string[], options?: Deno.CommandOptions): Promise<string> {
    return run("tmux", ["-u", "-f", "/dev/null", "-S", join(this.#folder, "tmux"), ...args], options);
  }
}
