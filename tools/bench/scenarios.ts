/** What is measured, and against what. */
import { join } from "node:path";
import { open } from "../../src/mod.ts";
import { createDatabase, type TestDatabase } from "../../tests/support/databases.ts";
import type { Server } from "../../tests/support/servers.ts";
import { startLatency } from "./latency.ts";
import { type Contender, type Launch, time } from "./measure.ts";
import { DATA_FORMS, dataMigration, type Kind, smallMigrations, type Workload } from "./workload.ts";

/** What the scenarios run on. */
export interface Bench {
  readonly scratch: string;
  readonly qop: readonly string[];
  /** Deno with the same flags, on an empty script. */
  readonly empty: readonly string[];
  readonly dbmate: string;
  server(kind: Kind): Promise<Server | undefined>;
}

/** One row of the results. */
export interface Scenario {
  /** Selects it on the command line. */
  readonly key: string;
  readonly title: string;
  /** The most that the first contender may take, as a ratio to the second, or to each of the next. */
  readonly target: number | readonly number[];
  readonly megabytes?: number;
  /** Short processes need more runs for a steady median. */
  readonly runs: number;
  contenders(bench: Bench, cleanup: AsyncDisposableStack): Contender[] | Promise<Contender[]>;
}

type Tool = (database: TestDatabase, work: Workload) => Launch;

const qop = (bench: Bench, ...args: string[]): Tool => ({ url }, work) => ({
  command: [...bench.qop, ...args, "--url", url, "--dir", work.qop],
});

const dbmate = (bench: Bench): Tool => ({ url, kind }, work) => ({
  command: [
    bench.dbmate,
    "--no-dump-schema",
    "-d",
    work.dbmate,
    "-u",
    kind === "postgres" ? `${url}?sslmode=disable` : url,
    "migrate",
  ],
});

const client: Tool = ({ kind, url, name, path = "" }, { script }) => ({
  command: {
    postgres: ["psql", "-Xq", "-v", "ON_ERROR_STOP=1", "-f", script, url],
    sqlite: ["sqlite3", "-bail", path, `.read ${script}`],
    mysql: [
      "mariadb",
      "--no-defaults",
      "-h127.0.0.1",
      `-P${new URL(url).port}`,
      "-uroot",
      name,
      "-e",
      `source ${script}`,
    ],
  }[kind as Kind],
});

const CLIENTS = { postgres: "psql", sqlite: "sqlite3", mysql: "mariadb" };

/** A database that is dropped afterwards. Its server has nothing left to write from the run before. */
async function fresh(bench: Bench, kind: Kind, cleanup: AsyncDisposableStack): Promise<TestDatabase> {
  const server = await bench.server(kind);
  const database = cleanup.use(await createDatabase(kind, server));
  if (!server) return database;
  const admin = cleanup.use(await createDatabase(kind, server));
  if (kind === "postgres") await admin.exec("CHECKPOINT");
  cleanup.defer(() => database.disconnect().then(() => admin.exec(`DROP DATABASE ${database.name}`)));
  return database;
}

/** Each tool applies the work to an empty database. */
function applying(
  bench: Bench,
  job: { kind: Kind; work: Workload; route?(url: string): string },
  tools: Record<string, Tool>,
): Contender[] {
  return Object.entries(tools).map(([name, tool]) => ({
    name,
    async prepare(cleanup) {
      const database = await fresh(bench, job.kind, cleanup);
      return tool({ ...database, url: job.route?.(database.url) ?? database.url }, job.work);
    },
  }));
}

/** A tool on a PostgreSQL database to which `apply` has already applied the work. */
async function afterwards(
  bench: Bench,
  { name, work, apply, tool = apply }: { name: string; work: Workload; apply: Tool; tool?: Tool },
  cleanup: AsyncDisposableStack,
): Promise<Contender> {
  const database = await fresh(bench, "postgres", cleanup);
  await time(apply(database, work), bench.scratch);
  return { name, prepare: () => tool(database, work) };
}

function folder(bench: Bench): string {
  return Deno.makeTempDirSync({ dir: bench.scratch });
}

function applyAll(kind: Kind, title: string, target: number): Scenario {
  return {
    key: kind,
    title: `Apply 1,000 on ${title}`,
    target,
    runs: 15,
    contenders: (bench) =>
      applying(bench, { kind, work: smallMigrations(folder(bench), 1000) }, {
        qop: qop(bench, "up", "-y"),
        dbmate: dbmate(bench),
        [CLIENTS[kind]]: client,
      }),
  };
}

function verifyAll(kind: Kind, title: string): Scenario {
  return {
    key: "verify",
    title: `\`verify\` of 1,000 on ${title}`,
    target: [11, 8],
    megabytes: 300,
    runs: 3,
    contenders(bench) {
      const of = (count: number) => ({ kind, work: smallMigrations(folder(bench), count, kind) });
      const [job, verify] = [of(1000), qop(bench, "verify")];
      return [
        ...applying(bench, job, { qop: verify }),
        ...applying(bench, of(100), { "the same of 100": verify }),
        ...applying(bench, job, { "`up`": qop(bench, "up", "-y") }),
      ];
    },
  };
}

/** Another project's history cannot be kept here, so `BENCH_HISTORY` may name the folder of one. */
function checkOne(history = Deno.env.get("BENCH_HISTORY")): Scenario {
  return {
    key: "check",
    title: `\`check\` of the newest of ${history ?? "300"} on PostgreSQL`,
    target: 3,
    runs: 7,
    async contenders(bench, cleanup) {
      const generated = smallMigrations(folder(bench), 300);
      const work = { ...generated, qop: history ?? generated.qop };
      const { url } = await fresh(bench, "postgres", cleanup);
      await using project = await open({ config: false, url, dir: work.qop });
      const since = (await project.status()).at(-2)?.id ?? "";
      return applying(bench, { kind: "postgres", work }, {
        qop: qop(bench, "check", "--since", since, "--fail-on", "none"),
        "`up` of them all": qop(bench, "up", "-y"),
      });
    },
  };
}

function startUp(command: string): Scenario {
  return {
    key: "start",
    title: `\`${command}\``,
    target: 2.1,
    runs: 31,
    contenders: (bench) => [
      {
        name: "qop",
        prepare() {
          const cwd = folder(bench);
          Deno.writeTextFileSync(
            join(cwd, "qop.toml"),
            'version = ">=0.5.2"\n[subsystem.postgres]\nconnection = { from_env = "DATABASE_URL" }\n',
          );
          return { command: [...bench.qop, command], cwd };
        },
      },
      { name: "an empty script", prepare: () => ({ command: bench.empty }) },
    ],
  };
}

function tenfold(...args: string[]): Scenario {
  return {
    key: "scale",
    title: `\`${args[0]}\` with 10,000 applied`,
    target: 10,
    megabytes: 200,
    runs: 31,
    async contenders(bench, cleanup) {
      const of = (count: number, name: string) =>
        afterwards(bench, {
          name,
          work: smallMigrations(folder(bench), count),
          apply: qop(bench, "up", "-y"),
          tool: qop(bench, ...args),
        }, cleanup);
      return [await of(10_000, "qop"), await of(1000, "the same with 1,000")];
    },
  };
}

function bigData(form: keyof typeof DATA_FORMS): Scenario {
  return {
    key: "data",
    title: `One 100 MB migration on PostgreSQL, as ${form}`,
    target: 2,
    megabytes: 600,
    runs: 3,
    contenders: (bench) =>
      applying(bench, { kind: "postgres", work: dataMigration(folder(bench), form) }, {
        qop: qop(bench, "up", "-y"),
        psql: client,
      }),
  };
}

/** Every scenario, in the order of the manual. */
export const SCENARIOS: readonly Scenario[] = [
  applyAll("postgres", "PostgreSQL", 0.75),
  {
    key: "latency",
    title: "The same with 2 ms of latency each way",
    target: 0.4,
    runs: 3,
    async contenders(bench, cleanup) {
      const { route } = cleanup.use(startLatency((await bench.server("postgres"))?.port ?? 0, 2));
      const work = smallMigrations(folder(bench), 1000);
      return applying(bench, { kind: "postgres", work, route }, {
        qop: qop(bench, "up", "-y"),
        dbmate: dbmate(bench),
        psql: client,
      });
    },
  },
  {
    key: "squash",
    title: "A new PostgreSQL database from the squash of the 1,000",
    target: 0.5,
    runs: 7,
    async contenders(bench, cleanup) {
      const work = smallMigrations(folder(bench), 1000);
      const { url } = await fresh(bench, "postgres", cleanup);
      await using project = await open({ config: false, url, dir: work.qop });
      const { replaces } = await project.squash({ to: (await project.status()).at(-1)?.id ?? "" });
      for (const path of replaces) Deno.removeSync(path, { recursive: true });
      return applying(bench, { kind: "postgres", work }, {
        qop: qop(bench, "up", "-y"),
        dbmate: dbmate(bench),
      });
    },
  },
  applyAll("sqlite", "SQLite", 0.5),
  applyAll("mysql", "MariaDB", 1.15),
  {
    key: "idle",
    title: "`up` with 1,000 applied, on PostgreSQL",
    target: 2.2,
    runs: 31,
    async contenders(bench, cleanup) {
      const work = smallMigrations(folder(bench), 1000);
      return [
        await afterwards(bench, { name: "qop", work, apply: qop(bench, "up", "-y") }, cleanup),
        await afterwards(bench, { name: "dbmate", work, apply: dbmate(bench) }, cleanup),
      ];
    },
  },
  ...["--version", "--help", "new"].map(startUp),
  tenfold("list"),
  tenfold("up", "-y"),
  ...(Object.keys(DATA_FORMS) as (keyof typeof DATA_FORMS)[]).map(bigData),
  verifyAll("postgres", "PostgreSQL"),
  verifyAll("sqlite", "SQLite"),
  verifyAll("mysql", "MariaDB"),
  checkOne(),
];
