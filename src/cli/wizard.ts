/** `config init` on a terminal: asks for a connection, tries it, and keeps its password out of the file. */
import { subsystemNamed } from "../config/subsystem_choice.ts";
import type { NewConfig } from "../config/write_config.ts";
import { QopError } from "../errors.ts";
import { type OpenOptions, openProject } from "../project.ts";
import type { Subsystem } from "../subsystems/subsystem.ts";
import type { Cli } from "./cli.ts";
import { choose, enter, enterSecret } from "./prompts.ts";
import { printError } from "./render/error.ts";
import { oneLine, stderr } from "./terminal.ts";

const PASSWORD_VARIABLE = "DATABASE_PASSWORD";

interface Answers {
  readonly values: NewConfig["values"];
  /** How to try it. Absent when the connection is in a variable that is not set here. */
  readonly trial?: Pick<OpenOptions, "url" | "password">;
  /** What the person still has to do. */
  readonly reminder?: string;
}

/** Asks until a connection works, or the person keeps one that does not. */
export async function wizard(cli: Cli): Promise<Pick<NewConfig, "subsystem" | "values">> {
  const subsystem = cli.subsystem ?? await chooseSubsystem(cli.invocation.subsystems);
  for (;;) {
    const { values, trial, reminder } = subsystem.server ? await askServer(subsystem) : await askFile();
    const works = !trial || await tryConnection(cli, { ...trial, subsystem: subsystem.name });
    const choices = [{ value: "retry", label: "enter it again" }, {
      value: "keep",
      label: "keep it as it is",
    }];
    if (!works && await choose("The connection does not work", choices) === "retry") continue;
    if (reminder) stderr.lines(reminder);
    return { subsystem: subsystem.name, values };
  }
}

async function chooseSubsystem(subsystems: readonly Subsystem[]): Promise<Subsystem> {
  const name = await choose(
    "Which database?",
    subsystems.map(({ name, title }) => ({ value: name, label: title })),
  );
  return subsystemNamed(subsystems, name, "the wizard");
}

async function askFile(): Promise<Answers> {
  const path = await enter("Database file", { initial: "app.db" });
  return { values: { connection: { static: path } }, trial: { url: path } };
}

async function askServer(subsystem: Subsystem): Promise<Answers> {
  const source = await choose("Where does the connection come from?", [
    { value: "variable", label: "an environment variable", hint: "recommended: qop.toml can be committed" },
    { value: "file", label: "qop.toml", hint: "all but the password" },
  ]);
  return source === "variable" ? await askVariable(subsystem) : await askParts(subsystem);
}

async function askVariable({ exampleUrl }: Subsystem): Promise<Answers> {
  const validate = (text: string) =>
    /^\w+$/.test(text) ? undefined : "Enter the variable's name, not its value.";
  const name = await enter("Name of the variable", { initial: "DATABASE_URL", validate });
  const url = Deno.env.get(name);
  const values = { connection: { from_env: name } };
  return url
    ? { values, trial: { url } }
    : { values, reminder: `${name} is not set, so it was not tried. Set it to a URL like ${exampleUrl}` };
}

async function askParts({ exampleUrl }: Subsystem): Promise<Answers> {
  const url = new URL(exampleUrl);
  const asHost = (text: string) => text.includes(":") ? `[${text}]` : encodeURIComponent(text);
  const isHost = (text: string) =>
    URL.canParse(`${url.protocol}//${asHost(text)}`) ? undefined : "That is not a host.";
  const isPort = (text: string) =>
    /^\d+$/.test(text) && Number(text) < 65536 ? undefined : "That is not a port.";
  url.hostname = asHost(await enter("Host", { initial: url.hostname, validate: isHost }));
  url.port = await enter("Port", { initial: url.port, validate: isPort });
  url.pathname = `/${encodeURIComponent(await enter("Database", { initial: "app" }))}`;
  url.username = encodeURIComponent(
    await enter("User", { validate: (text) => text ? undefined : "Enter a user." }),
  );
  url.password = "";
  const password = await enterSecret("Password, only to try the connection (empty for none)") || undefined;
  return {
    values: { connection: { static: url.href }, password: password && { from_env: PASSWORD_VARIABLE } },
    trial: { url: url.href, password },
    reminder: password && `The password was not saved. Set ${PASSWORD_VARIABLE} before running qop.`,
  };
}

async function tryConnection(
  { invocation: { subsystems, signal } }: Cli,
  options: OpenOptions,
): Promise<boolean> {
  try {
    await using project = await openProject({ ...options, config: false, signal }, subsystems);
    stderr.lines(`${stderr.paint("green", "Connected to")} ${oneLine(await project.ping())}`);
    return true;
  } catch (error) {
    if (!(error instanceof QopError) || error.code === "aborted") throw error;
    await printError(error);
    return false;
  }
}
