/** qop's own connection to a test's database, for tests that work below a project. */
import assert from "node:assert/strict";
import { subsystems } from "../../src/subsystems/all.ts";
import type { ConnectOptions } from "../../src/subsystems/connection.ts";
import type { TestDatabase } from "./databases.ts";

/** What a driver or a session is opened with, untouched by this machine's variables. */
export function connectOptions(url: string, options: Partial<ConnectOptions> = {}): ConnectOptions {
  return {
    target: { url, env: () => undefined },
    scripts: () => [],
    historyTable: "__qop_migrations",
    session: [],
    lockTimeout: 60,
    signal: new AbortController().signal,
    notify: () => {},
    ...options,
  };
}

/** The database's driver, and a connection that is closed on disposal. */
export async function connect(
  { kind, url }: Pick<TestDatabase, "kind" | "url">,
  options: Partial<ConnectOptions> = {},
) {
  const driver = await subsystems.find(({ name }) => name === kind)?.driver();
  assert.ok(driver);
  const connection = await driver.connect(connectOptions(url, options));
  return { driver, connection, [Symbol.asyncDispose]: () => connection[Symbol.asyncDispose]() };
}
