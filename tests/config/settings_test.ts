import assert from "node:assert/strict";
import { open } from "../../src/mod.ts";
import { eachDatabase } from "../support/databases.ts";
import { failure, Sandbox, table, userTables } from "../support/project.ts";

const POSTGRES = '[subsystem.postgres]\nconnection = { static = "postgres://app:hunter2@db.invalid/app" }\n';

async function settingsOf(config: string, options = {}) {
  using box = new Sandbox();
  box.write("qop.toml", config);
  const rows = await (await box.open(options)).settings();
  return Object.fromEntries(rows.map(({ key, value }) => [key, value]));
}

Deno.test("version takes PEP 440 specifiers and Cargo requirements", async () => {
  const load = (version: string) => settingsOf(`version = "${version}"\n${POSTGRES}`);
  for (
    const met of [
      ">=0.4.0,<1.0.0",
      "~=0.5.0",
      "==0.5.*",
      "0.5.1",
      "0.5",
      "^0.5",
      "~0.5.0",
      "=0.5.2",
      "0.0.0",
      "*",
      "0.5.*",
      "^0.5, <0.6",
    ]
  ) await load(met);
  for (const unmet of [">=1", "0.4.0", "0.5.3", "=0.5.1", "!=0.5.2", "^0.0.0"]) {
    assert.ok(
      (await failure(load(unmet), "version")).message.endsWith(
        `requires qop ${unmet}, and this is qop 0.5.2`,
      ),
    );
  }
  for (const malformed of ["", "latest", ">>1", "0.5.2.1.x"]) {
    assert.match(String((await failure(load(malformed), "version")).hint), />=0\.5\.2/);
  }
});

Deno.test("version is checked before the other keys", async () => {
  await failure(settingsOf('version = ">=9"\nfrom_the_future = 1'), "version");
});

Deno.test("an unknown key suggests the nearest, and a wrong value says what it must be", async () => {
  const cases: [string, RegExp][] = [
    [`${POSTGRES}timeuot = 3`, /subsystem\.postgres\.timeuot.*"timeout"/],
    [`directroy = "x"\n${POSTGRES}`, /directroy.*"directory"/],
    ['[subsystem.postgres]\nconnection = { fromenv = "X" }', /connection\.fromenv.*"from_env"/],
    ['[subsystem.postgress]\nconnection = "x"', /postgress.*"postgres"/],
    [`${POSTGRES}timeout = "30"`, /timeout must be a number of seconds/],
    [`${POSTGRES}session = "SET ROLE x"`, /session must be a list/],
    [`${POSTGRES}[subsystem.sqlite]`, /two databases/],
    ['[subsystem.sqlite]\nschema = "public"', /SQLite has none/],
  ];
  for (const [config, message] of cases) {
    await assert.rejects(
      settingsOf(config),
      (error) => message.test([error.message, ...error.details, error.hint].join(" ")),
      config,
    );
  }
});

Deno.test("table names come from tables, table_prefix or 0.4's table", async () => {
  const names = async (keys: string) =>
    Object.entries(await settingsOf(POSTGRES + keys)).filter(([key]) => key.startsWith("tables.")).map((
      [, name],
    ) => name);
  assert.deepEqual(await names(""), ["__qop_migrations", "__qop_log"]);
  assert.deepEqual(await names('table_prefix = "p"'), ["p_migrations", "p_log"]);
  assert.deepEqual(await names('table = "old"'), ["old_migrations", "old_log"]);
  assert.deepEqual(await names('tables = { migrations = "m", log = "l" }'), ["m", "l"]);
});

Deno.test("flags beat variables, which beat the env file, qop.toml and the user's config; secrets are hidden", async () => {
  using box = new Sandbox();
  box.write(
    "home/qop/config.toml",
    "timeout = 4\nwait = 4\nlock_timeout = 4\nwait_for_lock = 4\n[subsystem.postgres]\ntimezone = 'UTC'\n[subsystem.sqlite]\ntable_prefix = 'no'",
  );
  box.write(
    "qop.toml",
    `${POSTGRES}timeout = 3\nwait = 3\nlock_timeout = 3\n[variables]\nkey = { static = "hunter2" }`,
  );
  box.write(".env", '# comment\nQOP_WAIT=9\nexport QOP_PASSWORD="hunter2"\n');
  const env = { XDG_CONFIG_HOME: box.path("home"), QOP_TIMEOUT: "2", QOP_WAIT: "2" };
  const rows = await (await box.open({ env, envFile: box.path(".env"), timeout: 1 })).settings();
  const shown = (key: string) =>
    rows.filter((row) => row.key === key).flatMap((row) => [row.value, row.source]);
  assert.deepEqual(
    ["timeout", "wait", "lock_timeout", "wait_for_lock", "timezone", "tables.log", "password"].map(shown),
    [
      [1, "--timeout"],
      [2, "QOP_WAIT"],
      [3, box.path("qop.toml")],
      [4, box.path("home/qop/config.toml")],
      ["UTC", box.path("home/qop/config.toml")],
      ["__qop_log", "default"],
      ["***", "QOP_PASSWORD"],
    ],
  );
  assert.doesNotMatch(JSON.stringify(rows), /hunter2/);
});

Deno.test("a weaker source cannot redirect a stronger one's URL", async () => {
  const env = { QOP_DATABASE: "production", QOP_PASSWORD: "x" };
  const settings = await settingsOf(`${POSTGRES}host = "production.invalid"`, {
    url: "postgres://dev@dev.invalid/dev",
    env,
  });
  assert.deepEqual([settings.host, settings.database, settings.password], [null, null, "***"]);
});

eachDatabase("a URL and a folder, or embedded migrations, need no config", async (db) => {
  using box = new Sandbox(undefined, { 1: table("a") });
  await (await open({ config: false, url: db.url, dir: box.root, env: {} })).up();
  const embedded = await open({
    config: false,
    url: db.url,
    env: {},
    migrations: [{ id: "1", ...table("a") }, { id: "2", ...table("b") }],
  });
  await embedded.up();
  await failure(embedded.create(), "unsupported");
  assert.deepEqual(await userTables(db), ["a", "b"]);
});

eachDatabase("a server can be named in parts", async (db) => {
  using box = new Sandbox(undefined, { 1: table("a") });
  const { hostname: host, port, username: user, password } = new URL(db.url);
  const parts = { host, port: Number(port), user, database: db.name };
  await (await open({
    config: false,
    subsystem: db.kind,
    ...parts,
    dir: box.root,
    env: { QOP_PASSWORD: decodeURIComponent(password) },
  })).up();
  assert.deepEqual(await userTables(db), ["a"]);
}, { only: ["postgres", "mysql"] });

Deno.test("a config pasted from a web page is refused with the cause", async () => {
  const hint = async (text: string) => (await failure(settingsOf(text), "config")).hint;
  assert.match(String(await hint(`timeout\u00a0= 3\n${POSTGRES}`)), /U\+00A0/);
  assert.match(String(await hint(`\`\`\`toml\n${POSTGRES}`)), /Markdown fence/);
});
