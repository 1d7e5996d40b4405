/** What a command's action works with. */
import type { Project } from "../project.ts";
import type { Subsystem } from "../subsystems/subsystem.ts";
import type { Question } from "./answers.ts";
import { type AnyCommand, globalsOf } from "./options.ts";
import { Progress } from "./render/progress.ts";
import { stderr } from "./terminal.ts";

/** What all the commands of one process share. */
export interface Invocation {
  readonly subsystems: readonly Subsystem[];
  readonly signal: AbortSignal;
  /** Runs another command line, as the menu does, and returns its exit status. */
  run(args: readonly string[]): Promise<number>;
  /** Set by a check that ran and found something. */
  found: boolean;
  /** The `--output` of the command that is running, so that its error can take the same form. */
  output?: string;
}

/** The commands' surroundings: under `qop sub <database>`, or at the root. */
export class Cli {
  readonly invocation: Invocation;
  /** The database named on the command line. */
  readonly subsystem: Subsystem | undefined;

  constructor(invocation: Invocation, subsystem?: Subsystem) {
    this.invocation = invocation;
    this.subsystem = subsystem;
  }

  /** Opens the project that the command's options describe, and shows progress while `use` runs. */
  async withProject<T>(invoked: AnyCommand, use: (project: Project) => Promise<T>): Promise<T> {
    const { overrides, verbose } = globalsOf(invoked);
    const { subsystems, signal } = this.invocation;
    const { openProject } = await import("../project.ts");
    const progress = new Progress({ verbose });
    const askPassword = async (database: string) =>
      await (await import("./prompts.ts")).askPassword(database);
    try {
      await using project = await openProject({
        ...overrides,
        subsystem: this.subsystem?.name,
        signal,
        onEvent: progress.listener,
        askPassword: this.canPrompt(invoked) ? askPassword : undefined,
      }, subsystems);
      return await use(project);
    } finally {
      progress.stop();
    }
  }

  /** Whether a person is there to answer menus and wizards. */
  canPrompt(invoked: AnyCommand): boolean {
    return globalsOf(invoked).interactive && Deno.stdin.isTerminal() && stderr.isTerminal();
  }

  /** Asks a question that a pipe may also answer. */
  async ask(invoked: AnyCommand, question: Question): Promise<boolean> {
    const { ask } = await import("./answers.ts");
    return await ask(question, {
      signal: this.invocation.signal,
      interactive: globalsOf(invoked).interactive,
    });
  }

  /** Makes the exit status 5. */
  reportFinding(): void {
    this.invocation.found = true;
  }
}
