import assert from "node:assert/strict";
import { resolve } from "node:path";
import { resolvePath } from "../../../src/subsystems/sqlite/path.ts";

const pathOf = (url: string) => resolvePath({ url, env: () => undefined });

Deno.test("every form of a SQLite connection names the same file", () => {
  for (
    const url of [
      "my app.db",
      "./my app.db",
      "sqlite:my app.db",
      "sqlite://my%20app.db",
      "sqlite:my app.db?mode=rwc",
      "my app.db?mode=rwc",
    ]
  ) {
    assert.equal(pathOf(url), resolve("my app.db"), url);
  }
  assert.equal(pathOf("sqlite:///abs/app.db?mode=rwc"), resolve("/abs/app.db"));
  assert.equal(pathOf("100%.db"), resolve("100%.db"));
});

Deno.test("what is not a SQLite connection never becomes a file's name", () => {
  for (
    const url of [
      "",
      "sqlite:",
      "redis://u:secret@host/0",
      "sqlite:app.db?mode=wrx",
      "sqlite:app.db?key=secret",
    ]
  ) {
    assert.throws(
      () => pathOf(url),
      (error) => error.code === "config" && !/secret/.test(error.message),
      url,
    );
  }
});
