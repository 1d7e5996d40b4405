/** Flags, variables and files, merged into one value. */
import { dirname, join } from "node:path";
import type { LayoutName } from "../migrations/layout.ts";
import type { Variables } from "../sql/variables.ts";
import type { Subsystem, Target } from "../subsystems/subsystem.ts";
import { type Environment, environmentOf } from "../util/environment.ts";
import { QopError } from "../util/errors.ts";
import type { Listener } from "../util/events.ts";
import { type Lookup, targetOf, urlOf, valueOf } from "./connection.ts";
import { USUAL_VARIABLE } from "./discovery.ts";
import { type Gathered, gatherLayers } from "./layers.ts";
import type { Overrides } from "./overrides.ts";
import { Places } from "./places.ts";
import { protectorOf } from "./protection.ts";
import { subsystemOfUrl } from "./subsystem_choice.ts";
import { type TenantSettings, tenantsOf } from "./tenants.ts";
import { type Layer, layerOf, textOf, type Values } from "./values.ts";

export { layerOf };

/** The values of settings that nothing sets. */
const DEFAULTS = {
  table_prefix: "__qop",
  backup_dir: ".db-backups",
  lock_timeout: 5,
  wait: 0,
  wait_for_lock: 600,
} as const satisfies Values;

/** The names that a config gives to the history's two tables. */
export interface TableChoice {
  readonly migrations: string;
  readonly log: string;
}

/** What a project runs with. Times are in seconds. */
export interface Settings {
  readonly configPath: string | undefined;
  /** The name of the `[env.*]` table in use. */
  readonly environment: string | undefined;
  /** Whether the database is one that must not be dropped or reset. */
  readonly protected: boolean;
  /** Where the settings that choose among the layers came from. */
  readonly origins: {
    readonly environment?: string;
    readonly envFile?: { readonly path: string; readonly source: string };
    readonly protected?: string;
  };
  /** Whether anything names a project, or one was found. */
  readonly hasProject: boolean;
  /** Like the other folders, it is settled when first read, and throws if several could be meant. */
  readonly directory: string;
  readonly repeatableDirectory: string;
  readonly layout: LayoutName | undefined;
  readonly backupDirectory: string;
  readonly scratchSetup: string | undefined;
  /** The file that is to hold the schema as SQL. */
  readonly dump: string | undefined;
  readonly ignore: readonly string[];
  readonly tables: TableChoice;
  readonly schema: string | undefined;
  readonly session: readonly string[];
  readonly timezone: string | undefined;
  readonly timeout: number | undefined;
  readonly lockTimeout: number;
  readonly wait: number;
  readonly waitForLock: number;
  readonly variables: Variables;
  readonly env: Environment;
  /** Strongest first. */
  readonly layers: readonly Layer[];
  /** The subsystems of this build. */
  readonly available: readonly Subsystem[];
  /** Undefined when nothing names a database, which suits the commands that need none. */
  readonly subsystem: Subsystem | undefined;
  /** Undefined when there is one database, as there is in a tenant's own settings. */
  readonly tenants: TenantSettings | undefined;
  /** Resolved on demand, so that `new` works without the connection's variables. */
  target(): Target;
  /** Where scratch databases go, when that is not beside the target. */
  scratchTarget(): Target | undefined;
}

/** Reads every source of settings. `onEvent` hears what qop chose without being told. */
export async function resolveSettings(
  overrides: Overrides & { readonly onEvent?: Listener; readonly migrations?: unknown },
  available: readonly Subsystem[],
  environment?: Environment,
): Promise<Settings> {
  const outer = environment ?? await environmentOf(overrides);
  const notify = withoutRepeats(overrides.onEvent);
  const gathered = await gatherLayers(overrides, { available, env: outer });
  const { layers, subsystem, env, configPath } = gathered;
  const values: Values & typeof DEFAULTS = Object.assign(
    { ...DEFAULTS },
    ...layers.map((each) => each.values).reverse(),
  );
  checkSchema(layers, subsystem);
  if (gathered.above && configPath !== undefined) notify({ type: "info", message: `Using ${configPath}.` });

  const sources = { ...gathered, available, notify };
  const places = new Places(gathered, { notify, embedded: overrides.migrations !== undefined });
  const protection = protectionOf(gathered);
  const target = (): Target => {
    const given = targetOf(sources);
    for (const event of remarksOn(gathered)) notify(event);
    return { ...given, locate: (path) => places.file(path, given) };
  };
  return {
    configPath,
    environment: gathered.environment,
    protected: protection.protected,
    origins: { ...originsOf(gathered, { overrides, outer }), protected: protection.by },
    get hasProject() {
      const given = layerOf(
        layers,
        "directory",
        "connection",
        "scratch_url",
        "host",
        "database",
        "tenants",
        "tenant",
      );
      return configPath !== undefined || given !== undefined || gathered.clientVariable !== undefined ||
        places.candidates() !== undefined;
    },
    get directory() {
      const rivalry = !layerOf(layers, "directory") && rivalryIn(gathered);
      if (rivalry) {
        throw new QopError("config", `qop does not look for migrations while ${rivalry}`, {
          hint: "Nothing was changed. Unset one of them, or pass --url or --dir.",
        });
      }
      return places.directory();
    },
    get repeatableDirectory() {
      return join(configPath === undefined ? places.directory() : dirname(configPath), "repeatable");
    },
    layout: values.layout,
    get backupDirectory() {
      return layerOf(layers, "backup_dir") ? values.backup_dir : places.backups(values.backup_dir);
    },
    scratchSetup: values.scratch_setup,
    dump: values.dump || undefined,
    ignore: values.ignore ?? [],
    tables: tablesOf(layers),
    schema: subsystem?.defaultSchema === undefined ? undefined : values.schema,
    session: values.session ?? [],
    timezone: values.timezone,
    timeout: values.timeout,
    lockTimeout: values.lock_timeout,
    wait: values.wait,
    waitForLock: values.wait_for_lock,
    variables: variablesOf(layers, gathered),
    env,
    layers,
    available,
    subsystem,
    tenants: tenantsOf(sources, { target, locate: (path, how) => places.tenants(path, how) }),
    target,
    scratchTarget: () => values.scratch_url && { url: urlOf("scratch_url", sources), env },
  };
}

/** A changed copy. A spread would settle the folders that are looked for on demand, and fail where one is in doubt. */
export function settingsWith(settings: Settings, changes: Partial<Settings>): Settings {
  return Object.create(null, {
    ...Object.getOwnPropertyDescriptors(settings),
    ...Object.getOwnPropertyDescriptors(changes),
  });
}

/** The subsystem, for a command that needs a database. */
export function requireSubsystem(settings: Settings): Subsystem {
  const { subsystem, available, configPath, layers, env, tenants } = settings;
  if (subsystem) return subsystem;
  if (configPath !== undefined) {
    throw new QopError("config", `${configPath} names no database`, {
      hint: `Add a table such as [subsystem.${available[0]?.name}] with a connection, or pass --url.`,
    });
  }
  const connection = layerOf(layers, "connection")?.values.connection;
  const url = connection && textOf(connection, env);
  if (url) return subsystemOfUrl(available, url, USUAL_VARIABLE);
  if (layerOf(layers, "host", "port", "database")) {
    const commands = available.filter((each) => each.server).map((each) => `\`qop sub ${each.name}\``);
    throw new QopError("config", "a host, a port and a name do not say which kind of database it is", {
      hint: `Put ${commands.join(" or ")} in place of \`qop\`, or pass --url.`,
    });
  }
  if (tenants) {
    const forFiles = available.filter((each) => !each.server)
      .map((each) => `For files, put \`qop sub ${each.name}\` in place of \`qop\`. `);
    throw new QopError("config", `${tenants.origin} does not say which kind of database the tenants are`, {
      hint: `${forFiles.join("")}For a server's schemas or databases, pass --url or set ${USUAL_VARIABLE}.`,
    });
  }
  throw missingConfig();
}

/** The error for a command run where there is no project. */
export function missingConfig(): QopError {
  return new QopError("config", `there is no qop.toml here or above, and no ${USUAL_VARIABLE}`, {
    hint: `Run \`qop config init\`, set ${USUAL_VARIABLE} in the environment or in .env, or pass --url.`,
  });
}

/** What a person should know about how the database was chosen. */
function* remarksOn(gathered: Gathered) {
  const { guessed, layers, environment, envFile, env, environmentsFile } = gathered;
  const rivalry = rivalryIn(gathered);
  if (rivalry) {
    const message = `${rivalry}, and the first wins. For the other, pass --url "$${USUAL_VARIABLE}"`;
    yield { type: "warning", message } as const;
  }
  if (guessed) yield { type: "info", message: `Using ${USUAL_VARIABLE} from ${guessed}.` } as const;
  if (environmentsFile && !env.file) {
    yield {
      type: "warning",
      message: `${envFile} does not exist, so only exported variables are used`,
    } as const;
  }
  const [, variables] = layers;
  const own = layers.some((layer) => layer.environment !== undefined && layer.values.connection);
  if (own && layerOf(layers, "connection") === variables) {
    yield {
      type: "warning",
      message: `QOP_URL is used in place of the connection of [env.${environment}]`,
    } as const;
  }
}

/** An earlier release went by the client's variable, so that still wins wherever that release could run. */
function rivalryIn({ clientVariable, env }: Gathered): string | undefined {
  return clientVariable && env(USUAL_VARIABLE)
    ? `${clientVariable} and ${USUAL_VARIABLE} both name a database`
    : undefined;
}

function originsOf(
  { environment, env, envFile, layers }: Gathered,
  { overrides, outer }: { overrides: Overrides; outer: Environment },
): Settings["origins"] {
  const path = env.file?.path ?? envFile;
  const source = outer.file
    ? (overrides.envFile === undefined ? "QOP_ENV_FILE" : "--env-file")
    : layerOf(layers, "env_file")?.origin("env_file") ?? "found";
  return {
    environment: environment && (overrides.environment === undefined ? "QOP_ENV" : "--env"),
    envFile: path === undefined
      ? undefined
      : { path, source: env.file ? source : `${source}; it does not exist` },
  };
}

function protectionOf(
  { layers, config, passedOver, env, subsystem }: Gathered,
): { protected: boolean; by?: string } {
  const own = layerOf(layers, "protected");
  const file = config ?? passedOver;
  const other = own?.values.protected || !file
    ? undefined
    : protectorOf(layers, { config: file, env, subsystem });
  return { protected: Boolean(other ?? own?.values.protected), by: (other ?? own)?.origin("protected") };
}

function withoutRepeats(listener: Listener | undefined): Listener {
  const said = new Set<string>();
  return (event) => {
    if (!said.has(JSON.stringify(event))) listener?.(event);
    said.add(JSON.stringify(event));
  };
}

function checkSchema(layers: readonly Layer[], subsystem: Subsystem | undefined): void {
  const layer = layerOf(layers, "schema");
  if (!layer || !subsystem || subsystem.defaultSchema !== undefined) return;
  throw new QopError("config", `${layer.origin("schema")} sets a schema, but ${subsystem.title} has none`, {
    hint: "Remove it. table_prefix keeps several histories apart in one database.",
  });
}

function tablesOf(layers: readonly Layer[]): TableChoice {
  const { tables, table_prefix, table } = layerOf(layers, "tables", "table_prefix", "table")?.values ?? {};
  const prefix = table_prefix ?? table ?? DEFAULTS.table_prefix;
  if (tables && tables.migrations === tables.log) {
    throw new QopError("config", "tables.migrations and tables.log name the same table");
  }
  return tables ?? { migrations: `${prefix}_migrations`, log: `${prefix}_log` };
}

function variablesOf(layers: readonly Layer[], lookup: Lookup): Variables {
  const declared = layers.toReversed().flatMap((layer) => Object.entries(layer.variables));
  return new Map(
    declared.map(([name, source]) => [name, () => valueOf(source, `the variable "${name}"`, lookup)]),
  );
}
