/** Times whole processes, in turns, so that a slow moment of the machine falls on all of them alike. */
import { join } from "node:path";

/** A process to time. */
export interface Launch {
  readonly command: readonly string[];
  readonly cwd?: string;
}

/** One of the programs in a race. */
export interface Contender {
  readonly name: string;
  /** For one that does a sample of the work: how many times that the whole is. */
  readonly times?: number;
  /** Sets one run up, untimed. What it adds to `cleanup` is disposed of after the run, untimed too. */
  prepare(cleanup: AsyncDisposableStack): Launch | Promise<Launch>;
}

/** A contender's medians. */
export interface Result {
  readonly name: string;
  readonly seconds: number;
  /** The highest of all runs. */
  readonly megabytes: number;
  readonly runs: number;
}

/**
 * Runs each contender once to warm the caches, then `runs` times in turn. No turn starts after
 * `seconds`, and a first turn that takes so long is the only one.
 */
export async function race(
  contenders: readonly Contender[],
  { runs, seconds: limit, scratch }: { runs: number; seconds: number; scratch: string },
): Promise<Result[]> {
  const samples = contenders.map(() => ({ seconds: [] as number[], megabytes: [] as number[] }));
  const deadline = performance.now() + limit * 1000;
  for (let turn = 0; turn <= runs && (turn === 0 || performance.now() < deadline); turn++) {
    if (turn === 1) { for (const each of samples) each.seconds.length = each.megabytes.length = 0; }
    // Each goes first in turn, since what one leaves for the disk or the server slows the next.
    const [order, first] = [[...contenders.entries()], turn % contenders.length];
    for (const [index, contender] of [...order.slice(first), ...order.slice(0, first)]) {
      await using cleanup = new AsyncDisposableStack();
      const { seconds, megabytes } = await time(await contender.prepare(cleanup), scratch);
      samples[index]?.seconds.push(seconds * (contender.times ?? 1));
      samples[index]?.megabytes.push(megabytes);
    }
  }
  return samples.map(({ seconds, megabytes }, index) => ({
    name: contenders[index]?.name ?? "",
    seconds: median(seconds),
    megabytes: Math.max(...megabytes),
    runs: seconds.length,
  }));
}

function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return ((sorted[(values.length - 1) >> 1] ?? NaN) + (sorted[values.length >> 1] ?? NaN)) / 2;
}

/** Runs a process to its end. Output goes to a file, so that this process does no work meanwhile. */
export async function time(
  { command, cwd }: Launch,
  scratch: string,
): Promise<Pick<Result, "seconds" | "megabytes">> {
  const [memory, output] = [join(scratch, "memory"), join(scratch, "output")];
  const script = 'memory=$1 output=$2; shift 2; exec time -f %M -o "$memory" "$@" >"$output" 2>&1';
  const began = performance.now();
  const { success } = await new Deno.Command("sh", {
    args: ["-c", script, "sh", memory, output, ...command],
    cwd,
    stdin: "null",
  }).spawn().status;
  const seconds = (performance.now() - began) / 1000;
  if (!success) {
    throw new Error(`${command.join(" ")} failed:\n${Deno.readTextFileSync(output).slice(-2000)}`);
  }
  return { seconds, megabytes: Number(Deno.readTextFileSync(memory)) * 1024 / 1e6 };
}
