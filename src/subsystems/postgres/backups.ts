/** Backups through `pg_dump`, `pg_restore` and `psql`. */
import { Buffer } from "node:buffer";
import { QopError } from "../../errors.ts";
import type { BackupJob, Backups } from "../backups.ts";
import { type Invocation, outputOf, runProgram, temporaryFile, versionOf } from "../programs.ts";
import { type Client, openClient } from "./client.ts";
import { findPassword, resolveConninfo } from "./conninfo.ts";
import { emptyingSql } from "./emptying.ts";
import { KEYWORDS } from "./keywords.ts";

/** Secret, already applied, or of no use to the programs. */
const WITHHELD = ["password", "sslpassword", "service", "search_path", "client_encoding"];

/** A backup is an archive in `pg_dump`'s custom format. */
export const backups: Backups = {
  extension: "dump",
  atomic: true,
  exists: () => Promise.resolve(true),

  async check(job, step) {
    await using client = await openClient(job.target, job);
    await refuseSharedSession(job, client);
    const server = parseInt(client.parameters.server_version ?? "");
    await Promise.all(
      (step === "dump" ? ["pg_dump"] : ["pg_restore", "psql"]).map((program) =>
        requireProgram(job, { program, server })
      ),
    );
  },

  async dump(job, file) {
    // A subscription cannot be dropped in a transaction, so a restore leaves them alone.
    const args = ["--format=custom", "--no-subscriptions", `--file=${file}`];
    using invocation = await connected(job, { program: "pg_dump", args });
    await runProgram(job, invocation);
  },

  async load(job, file) {
    const args = ["--no-psqlrc", "--quiet", "--set=ON_ERROR_STOP=1", "--file=-"];
    using invocation = await connected(job, { program: "psql", args });
    await runProgram(job, { ...invocation, input: restoreScript(job, file) });
  },
};

/** One transaction. Its COMMIT is the last thing `pg_restore` writes, so a script that is cut short rolls back. */
async function* restoreScript(job: BackupJob, file: string): AsyncGenerator<string | Uint8Array> {
  const contents = await runProgram(job, { program: "pg_restore", args: ["--list", file] });
  const extensions = Array.from(
    contents.matchAll(/^\d+; \d+ \d+ EXTENSION - (.*?) ?\r?$/gm),
    ([, name = ""]) => name,
  );
  const dumpedBy = Number(/Dumped by pg_dump version: (\d+)/.exec(contents)?.[1]);
  // Only an extension's owner may comment on it, and installing it brings the comment anyway.
  using list = temporaryFile(contents.replace(/^\d+; \d+ \d+ COMMENT - EXTENSION .*$/gm, ""));
  yield `BEGIN;${emptyingSql({ extensions, dumpedBy })}\n`;
  const args = ["--single-transaction", `--use-list=${list.path}`, "--file=-", file];
  yield* withPortableHeader(outputOf(job, { program: "pg_restore", args }));
}

/** From version 17 the script starts by setting a timeout that older servers do not have. */
async function* withPortableHeader(script: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  const portable =
    "SELECT pg_catalog.set_config(name, '0', false) FROM pg_catalog.pg_settings WHERE name = 'transaction_timeout';";
  let header: string | undefined = "";
  for await (const chunk of script) {
    if (header === undefined) yield chunk;
    else if ((header += Buffer.from(chunk).toString("latin1")).includes("SET client_encoding")) {
      yield Buffer.from(
        header.replace(/^SET transaction_timeout = 0;(?=\s+SET client_encoding)/m, portable),
        "latin1",
      );
      header = undefined;
    }
  }
  if (header !== undefined) {
    throw new QopError("backup", "pg_restore wrote a script that qop does not recognise");
  }
}

/** Points a program at the server that qop itself reaches, with the same settings and no others. */
async function connected(job: BackupJob, { program, args }: Invocation): Promise<Invocation & Disposable> {
  const info = resolveConninfo(job.target);
  await using client = await openClient(job.target, job);
  const { host, port, address } = client.endpoint;
  const { sslpassword } = info.parameters;
  const parameters = {
    ...info.parameters,
    host,
    port: String(port),
    hostaddr: address,
    user: info.user,
    dbname: info.database,
  };
  const conninfo = Object.entries(parameters).flatMap(([name, value]) => {
    if (value?.includes("-----BEGIN ")) {
      throw new QopError("unsupported", `${program} needs ${name} as a file, not as text`);
    }
    return value && !WITHHELD.includes(name) ? [`${name}='${value.replace(/['\\]/g, "\\$&")}'`] : [];
  });
  // libpq has no variable for a key's passphrase.
  const service = sslpassword ? temporaryFile(`[qop]\nsslpassword=${sslpassword}\n`) : undefined;
  return {
    program,
    args: [...args, "--no-password", `--dbname=${conninfo.join(" ")}`],
    env: {
      ...Object.fromEntries(Object.values(KEYWORDS).filter(Boolean).map((name) => [name, undefined])),
      PGCLIENTENCODING: undefined,
      HOME: info.env("HOME"),
      PGPASSWORD: findPassword(info, client.endpoint).password,
      ...service && { PGSERVICE: "qop", PGSERVICEFILE: service.path },
    },
    [Symbol.dispose]: () => service?.[Symbol.dispose](),
  };
}

async function requireProgram(
  job: BackupJob,
  { program, server }: { program: string; server: number },
): Promise<void> {
  const version = await versionOf(job, program);
  const major = Number(/\) (\d+)/.exec(version ?? "")?.[1]);
  if (version !== undefined && !(major < server)) return;
  const problem = version === undefined
    ? "is not on the PATH"
    : `is of version ${major}, too old for a server of version ${server}`;
  throw new QopError("backup", `${program} ${problem}`, {
    hint: `Nothing was changed. Install PostgreSQL's client programs, version ${server} or later ` +
      `(apt-get install postgresql-client-${server}, brew install libpq), and put them first on the PATH.`,
  });
}

/** The programs empty `search_path` for their session, which a transaction pooler would hand to an application. */
async function refuseSharedSession(job: BackupJob, client: Client): Promise<void> {
  const backend = async ({ sql }: Client): Promise<unknown> =>
    (await sql.unsafe("SELECT pg_catalog.pg_backend_pid() AS pid"))[0]?.pid;
  const first = await backend(client);
  if (first === client.backendPid) return;
  await using other = await openClient(job.target, job);
  const second = await backend(other);
  if (first !== second && first === await backend(client) && second === await backend(other)) return;
  throw new QopError("unsupported", "backups cannot go through a pooler in transaction mode", {
    hint:
      "Nothing was changed. pg_dump's settings would stay on a shared connection: use the server's own address.",
  });
}
