/** What throwaway servers have in common: an account, folders, a port, and a process that is cleaned up. */
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { exists } from "./programs.ts";

/** Databases refuse to run as root, so root runs them as `nobody`. */
export const account: { uid?: number; gid?: number } = Deno.uid() === 0 ? { uid: 65534, gid: 65534 } : {};

/** Holds what is slow to make and outlives a run. */
export const CACHE = Deno.env.get("QOP_TEST_CACHE") ?? join(tmpdir(), `qop-test-cache-${Deno.uid() ?? 0}`);

/** Gives a path to the servers' account. */
function handOver(path: string): void {
  if (account.uid !== undefined) Deno.chownSync(path, account.uid, account.gid ?? null);
}

/** Copies a folder for the servers' account. */
export function copyFolder(from: string, to: string): void {
  Deno.mkdirSync(to, { recursive: true, mode: 0o700 });
  handOver(to);
  for (const entry of Deno.readDirSync(from)) {
    const [source, copy] = [join(from, entry.name), join(to, entry.name)];
    if (entry.isDirectory) copyFolder(source, copy);
    else {
      Deno.copyFileSync(source, copy);
      handOver(copy);
    }
  }
}

/** A folder in the cache, which `build` fills on first use. It appears only when complete. */
export async function cachedFolder(name: string, build: (folder: string) => Promise<void>): Promise<string> {
  const folder = join(CACHE, name.replace(/[^\w.]+/g, "-"));
  Deno.mkdirSync(CACHE, { recursive: true, mode: 0o755 });
  if (Deno.statSync(CACHE).uid !== Deno.uid()) throw new Error(`${CACHE} belongs to another user`);
  if (exists(folder)) return folder;
  const draft = Deno.makeTempDirSync({ dir: CACHE });
  try {
    handOver(draft);
    await build(draft);
    Deno.renameSync(draft, folder);
  } catch (error) {
    Deno.removeSync(draft, { recursive: true });
    // Another process may have finished first.
    if (!exists(folder)) throw error;
  }
  return folder;
}

/** A loopback port that is free now. */
export function freePort(): number {
  using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  return listener.addr.port;
}

/** A server that a test owns. Disposing of it ends it and removes its files. */
export interface Server extends AsyncDisposable {
  /** For the superuser, who needs no password. */
  readonly url: string;
  readonly port: number;
  /** Holds `data/`, the Unix socket and the files that were asked for. */
  readonly directory: string;
  /** All that the server has logged. */
  log(): string;
  /** Starts it again after `stop` or `crash`, on the same port. */
  start(): Promise<void>;
  /** Shuts down cleanly, ending all sessions. */
  stop(): Promise<void>;
  /** Ends it with no shutdown, so that the next start has to recover. */
  crash(): Promise<void>;
  restart(): Promise<void>;
}

/** How to run one kind of server. */
export interface Recipe {
  /** A data folder to start from. */
  readonly template: string;
  /** Written into the server's directory, readable by the server alone. */
  readonly files?: Record<string, string>;
  url(port: number): string;
  command(directory: string, port: number): [program: string, ...args: string[]];
  /** Logged once it accepts connections. */
  readonly ready: RegExp;
  readonly signals: { readonly stop: Deno.Signal; readonly crash: Deno.Signal };
}

const abandoned = new Set<() => void>();
globalThis.addEventListener("unload", () => abandoned.forEach((cleanUp) => cleanUp()));

/** Starts a server in a temporary folder. One that is never disposed of ends with this process. */
export async function startServer(recipe: Recipe): Promise<Server> {
  const directory = Deno.makeTempDirSync({ prefix: "qop-" });
  const port = freePort();
  let running: { child: Deno.ChildProcess; ended: Promise<unknown> } | undefined;
  let log = "";

  async function start(): Promise<void> {
    const [program, ...args] = recipe.command(directory, port);
    const child = new Deno.Command(program, {
      args,
      cwd: directory,
      env: { LC_ALL: "C" },
      stdin: "null",
      stdout: "null",
      stderr: "piped",
      ...account,
    }).spawn();
    const from = log.length;
    let alive = true;
    const logged = child.stderr.pipeThrough(new TextDecoderStream()).pipeTo(
      new WritableStream({ write: (text) => void (log += text) }),
    );
    running = { child, ended: Promise.all([child.status, logged]).finally(() => alive = false) };
    child.unref();
    for (const deadline = Date.now() + 60_000; !recipe.ready.test(log.slice(from)); await sleep(10)) {
      if (!alive || Date.now() > deadline) throw new Error(`${program} did not start:\n${log.slice(from)}`);
    }
  }

  function send(signal: Deno.Signal): void {
    try {
      running?.child.kill(Deno.build.os === "windows" ? "SIGKILL" : signal);
    } catch {
      // It has already ended.
    }
  }

  async function end(signal: Deno.Signal): Promise<void> {
    send(signal);
    running?.child.ref();
    await running?.ended;
    running = undefined;
  }

  function cleanUp(): void {
    abandoned.delete(cleanUp);
    send(recipe.signals.crash);
    // At unload nothing can be awaited, and a dying server may still be writing.
    for (let attempt = 0; exists(directory); attempt++) {
      try {
        Deno.removeSync(directory, { recursive: true });
      } catch (error) {
        if (attempt === 20) throw error;
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 50);
      }
    }
  }

  const server: Server = {
    url: recipe.url(port),
    port,
    directory,
    log: () => log,
    start,
    stop: () => end(recipe.signals.stop),
    crash: () => end(recipe.signals.crash),
    restart: () => server.stop().then(start),
    [Symbol.asyncDispose]: () => server.crash().then(cleanUp),
  };
  abandoned.add(cleanUp);
  try {
    handOver(directory);
    copyFolder(recipe.template, join(directory, "data"));
    for (const [name, text] of Object.entries(recipe.files ?? {})) {
      Deno.writeTextFileSync(join(directory, name), text, { mode: 0o600 });
      handOver(join(directory, name));
    }
    await start();
  } catch (error) {
    await server[Symbol.asyncDispose]();
    throw error;
  }
  return server;
}
