/** A temporary folder of migrations. */
import assert from "node:assert/strict";
import type { LayoutName } from "../../src/migrations/layout.ts";
import { readMigrationSet } from "../../src/migrations/migration_set.ts";
import type { OpenOptions } from "../../src/mod.ts";
import { QopError } from "../../src/util/errors.ts";
import type { TestDatabase } from "../support/databases.ts";
import { Sandbox } from "../support/project.ts";

export type Files = Record<string, string | Uint8Array>;

export class TestFolder extends Sandbox {
  readonly warnings: string[] = [];

  constructor(files: Files = {}) {
    super();
    for (const [name, content] of Object.entries(files)) this.write(name, content);
  }

  migrationSet(layout?: LayoutName, { directory = ".", database = "postgres" } = {}) {
    return readMigrationSet({
      directory: this.path(directory),
      layout,
      repeatableDirectory: this.path("repeatable"),
      database,
      warn: (message) => this.warnings.push(message),
    });
  }

  /** Every migration with all its files read. */
  contents(layout?: LayoutName) {
    return this.migrationSet(layout).migrations.map((each) => ({
      id: each.id,
      kind: each.kind,
      ...each.metadata(),
      up: each.up().text,
      down: each.down()?.text,
      transaction: each.up().transaction,
    }));
  }

  ids(layout?: LayoutName) {
    return this.migrationSet(layout).migrations.map((each) => each.id);
  }
}

/** The folder as a project without a config. */
export function open(folder: TestFolder, db: TestDatabase, options: OpenOptions = {}) {
  return folder.open({ config: false, url: db.url, dir: folder.root, ...options });
}

/** All that the error of a call says, with `/` in its paths. */
export function refusal(call: () => unknown) {
  try {
    call();
  } catch (error) {
    if (!(error instanceof QopError)) throw error;
    const line = error.location && `line ${error.location.line}`;
    return [error.message, line, ...error.details, error.hint].join("\n").replaceAll("\\", "/");
  }
  assert.fail("expected an error");
}
