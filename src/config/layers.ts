/** Puts the sources of settings in order, and settles which kind of database they are about. */
import type { Subsystem } from "../subsystems/subsystem.ts";
import type { Environment } from "../util/environment.ts";
import type { Section } from "./config_file.ts";
import { withoutOutranked } from "./connection.ts";
import { discover, type Discovery, USUAL_VARIABLE } from "./discovery.ts";
import { environmentLayer, overrideLayer, type Overrides } from "./overrides.ts";
import {
  envFilePath,
  environmentName,
  environmentSections,
  findProject,
  type FoundConfig,
  readUserConfig,
  refuseFlagVariables,
  withConfiguredFile,
} from "./sources.ts";
import { declaredSubsystem, subsystemOfParts, subsystemOfUrl } from "./subsystem_choice.ts";
import { subsystemOfTenants } from "./tenants.ts";
import { type Layer, layerOf, textOf } from "./values.ts";

/** All that the settings are made from. */
export interface Gathered extends FoundConfig {
  /** Flags, `QOP_*` variables, the environment's tables, `qop.toml`, the user's config, and `DATABASE_URL`. */
  readonly layers: readonly Layer[];
  readonly subsystem: Subsystem | undefined;
  readonly environment: string | undefined;
  readonly env: Environment;
  /** The variables that a driver may complete the connection from. */
  readonly driverEnv: Environment;
  /** The path of the config's `env_file`, whether or not it exists. */
  readonly envFile: string | undefined;
  /** Whether the env file is the one that an `[env.*]` table names. */
  readonly environmentsFile: boolean;
  /** Made when there is neither a config nor a database. */
  readonly discovery: Discovery | undefined;
  /** Where `DATABASE_URL` came from, when it was taken without being asked for. */
  readonly guessed: string | undefined;
  /** The client's own variable, such as `PGHOST`, when nothing else names the database. */
  readonly clientVariable: string | undefined;
}

const CONNECTION_PART = /(URL|HOST|HOSTADDR|PORT|DATABASE|SERVICE|USER|PASSWORD|PWD)$/;

/** Reads the configs and the env file, or looks for a project that has none. */
export async function gatherLayers(
  overrides: Overrides,
  { available, env: outer }: { available: readonly Subsystem[]; env: Environment },
): Promise<Gathered> {
  const project = await findProject(overrides, outer);
  const userConfig = await readUserConfig(outer);
  const files = [project.config, userConfig].filter((each) => each !== undefined);
  const environment = environmentName(overrides, outer);
  const chosen = environmentSections(files, environment);
  const declaring = [...chosen, project.config].find((each) => each?.subsystems.length);
  const declared = declaredSubsystem(available, { config: declaring, named: overrides.subsystem });
  const usersOwn = () =>
    userConfig?.subsystems.length === 1
      ? declaredSubsystem(available, { config: userConfig, named: undefined })
      : undefined;
  // The project's own env file is for its own connection, and must not complete or redirect an environment's.
  const unmixed = (env: Environment): Environment => {
    const own = chosen.map((section) => layerFor(section, declared));
    if (outer.file || !layerOf(own, "connection") || layerOf(own, "env_file")) return env;
    return (name) => CONNECTION_PART.test(name) && env.file?.supplies(name) ? undefined : env(name);
  };
  const layersFor = (subsystem: Subsystem | undefined, env: Environment) => [
    overrideLayer(overrides),
    environmentLayer(unmixed(env)),
    ...[...chosen, ...files].map((section) => layerFor(section, subsystem)),
  ];

  const early = layersFor(declared, outer);
  const envFile = envFilePath(early, outer);
  const configured = await withConfiguredFile(outer, envFile);
  const implied = (env: Environment) =>
    declared ?? impliedSubsystem(available, layersFor(undefined, env), env);
  const known = project.config ? undefined : implied(configured) ?? usersOwn();
  const isNamed = project.config !== undefined || namesDatabase(layersFor(known, configured), known);
  const clientVariable = isNamed ? undefined : known?.server?.variables?.find((name) => configured(name));
  const discovery = isNamed || clientVariable
    ? undefined
    : await discover(configured, { dir: layerOf(early, "directory")?.values.directory });
  const env = discovery?.env ?? configured;
  if (!outer.file) refuseFlagVariables(env);

  const url = discovery && !env("QOP_URL") ? env(USUAL_VARIABLE) : undefined;
  const guessed = url ? (env.file?.supplies(USUAL_VARIABLE) ? env.file.path : "the environment") : undefined;
  const parts = layersFor(undefined, env);
  const subsystem = implied(env) ?? available.find((each) => url && each.recognises(url)) ?? usersOwn() ??
    (!url && layerOf(parts, "host", "port")
      ? subsystemOfParts(available, layerOf(parts, "port")?.values.port)
      : undefined);
  const layers = withoutOutranked([...layersFor(subsystem, env), ...guessed ? [USUAL_LAYER] : []]);
  const environmentsFile = !outer.file && layerOf(early, "env_file")?.environment !== undefined;
  const place = discovery && { root: discovery.root, above: discovery.root !== "." };
  return {
    ...project,
    ...place,
    layers,
    subsystem,
    environment,
    env,
    driverEnv: unmixed(env),
    envFile,
    environmentsFile,
    discovery,
    guessed,
    clientVariable,
  };
}

const USUAL_LAYER: Layer = {
  values: { connection: { from_env: USUAL_VARIABLE } },
  variables: {},
  origin: () => USUAL_VARIABLE,
};

/** `--database` alone picks another database on the server of `DATABASE_URL`. Another host gets none of it. */
function namesDatabase(layers: readonly Layer[], known: Subsystem | undefined): boolean {
  return Boolean(
    layerOf(layers, "connection", "host") || (known && layerOf(layers, "port", "database", "user")),
  );
}

function layerFor(section: Section, subsystem: Subsystem | undefined): Layer {
  const names = subsystem ? [subsystem.name, ...subsystem.aliases] : [];
  return section.layer(section.subsystems.find((name) => names.includes(name)));
}

function impliedSubsystem(
  available: readonly Subsystem[],
  layers: Layer[],
  env: Environment,
): Subsystem | undefined {
  const key = layerOf(layers, "connection") ? "connection" : "scratch_url";
  const layer = layerOf(layers, key);
  const connection = layer?.values[key];
  const url = connection && textOf(connection, env);
  if (layer && url) return subsystemOfUrl(available, url, layer.origin(key));
  const tenants = layerOf(layers, "tenants")?.values.tenants;
  return subsystemOfTenants(tenants || { selection: layerOf(layers, "tenant")?.values.tenant }, {
    available,
    env,
  });
}
