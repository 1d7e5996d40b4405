import assert from "node:assert/strict";
import { LAYOUTS } from "../../src/migrations/recognise.ts";
import { ScriptError } from "../../src/sql/statement.ts";
import { locate } from "../../src/util/location.ts";
import { refusal, TestFolder } from "./folder.ts";

/** The script with its placeholders replaced. */
function expanded(
  layout: "goose" | "flyway",
  script: string,
  variables = {},
  env: Record<string, string> = {},
) {
  const declared = new Map(Object.entries<string>(variables).map(([name, value]) => [name, () => value]));
  return (LAYOUTS[layout].placeholders?.(script, { variables: declared, env: (name) => env[name] }) ?? [])
    .reduceRight((text, { start, end, value }) => text.slice(0, start) + value + text.slice(end), script);
}

Deno.test("pairs are joined by id, not by name, and a lone down is named", () => {
  using folder = new TestFolder({
    "01_a.up.sql": "a",
    "1_other.DOWN.SQL": "b",
    "2_plain.sql": "-- no-transaction\nc",
    "10_lone.down.sql": "d",
  });
  assert.partialDeepStrictEqual(folder.contents(), [
    { id: "1", name: "a", up: "a", down: "b", transaction: true },
    { id: "2", name: "plain", down: undefined, transaction: false },
    { id: "10", up: "", down: "d" },
  ]);
  assert.match(folder.warnings.join(), /10_lone\.down\.sql has no up file/);
});

Deno.test("dbmate's several pairs keep their order and their lines", () => {
  const text =
    "-- why\n-- migrate:up\nA\n-- migrate:down\nB\n\n-- migrate:up transaction:false\n\nC;\n-- migrate:down\nD";
  using folder = new TestFolder({ "1_a.sql": text });
  const [migration] = folder.migrationSet().migrations;
  const [up, down] = [migration?.up(), migration?.down()];
  assert.ok(up && down);
  assert.deepEqual([up, down].map((each) => [each.text.replace(/\s/g, ""), each.transaction]), [[
    "A;C;",
    false,
  ], ["B;D", true]]);
  for (const [script, letter] of [[up, "A"], [up, "C"], [down, "B"], [down, "D"]] as const) {
    assert.equal(
      locate(script, script.text.indexOf(letter)).line,
      locate({ file: "", text }, text.indexOf(letter)).line,
    );
  }
});

Deno.test("markers that would lose SQL, or run a down as an up, are refused with their line", () => {
  for (
    const [layout, name, text, expected] of [
      ["dbmate", "1_a.sql", "\nA;\n-- migrate:up\n", /SQL before[^]*line 2/],
      ["dbmate", "1_a.sql", "-- migrate:up\nA;\n-- migrate: down\nB;", /mistyped\nline 3/],
      ["dbmate", "1_a.sql", "-- migrate:down\n-- migrate:up\n", /out of place\nline 1/],
      ["goose", "1_a.sql", "-- +goose Up\nA;\n-- +goose Dwon\nB;", /mistyped\nline 3/],
      ["goose", "1_a.sql", "-- +goose Up\n-- +goose Down\n-- +goose Up\n", /out of place\nline 3/],
      ["oapth", "1__g/1__a.sql", "-- oapth UP\nA;\n-- oapth down\nB;", /mistyped\nline 3/],
    ] as const
  ) {
    using folder = new TestFolder({ [name]: text });
    assert.match(refusal(() => folder.contents(layout)), expected);
  }
});

Deno.test("goose's annotations hold in any case and in both directions, and Go files share the sequence", () => {
  using folder = new TestFolder({
    "1_a.sql": "-- +goose envsub on\n-- +GOOSE up\n$A\n-- +goose down\n${A}\n-- +goose NO TRANSACTION\n",
    "2_b.go": "",
    "2_b_test.go": "",
    "helpers.go": "",
  });
  assert.partialDeepStrictEqual(folder.contents(), [{ id: "1", transaction: false }, {
    id: "2",
    kind: "code",
    name: "b",
  }]);
  const down = folder.migrationSet().migrations[0]?.down();
  assert.ok(down);
  assert.match(expanded("goose", down.text, {}, { A: "value" }), /^value$/m);
  assert.equal(locate(down, down.text.indexOf("${A}")).line, 5);
});

Deno.test("goose substitutes the environment only where ENVSUB is on", () => {
  const script = (middle: string) =>
    `$A $$\n-- +goose ENVSUB ON\n-- $UNSET\n${middle}\n-- +goose ENVSUB OFF\n\${A}`;
  assert.equal(
    expanded("goose", script("$A ${V} ${E:-x} ${E-y}|${N-z} \\$A $1"), { V: "v" }, { A: "a", E: "" }),
    script("a v x |z $A $1"),
  );
  assert.throws(() => expanded("goose", script("${N?needed}")), /N is not set: needed/);
});

Deno.test("Diesel's metadata.toml without the key means no transaction", () => {
  using folder = new TestFolder({
    "1_a/up.sql": "",
    "2_b/up.sql": "",
    "2_b/metadata.toml": "",
    "3_c/up.sql": "",
    "3_c/metadata.toml": "run_in_transaction = true",
  });
  assert.deepEqual(folder.contents().map((each) => each.transaction), [true, false, true]);
});

Deno.test("Flyway orders versions by their parts, at any depth, and repeatables by description", () => {
  using folder = new TestFolder({
    "a/V1.10__c.sql": "",
    "a/V1.10__c.sql.conf": "executeInTransaction = false\n",
    "a/R__b_z.sql": "",
    "b/V1_9__b.sql": "",
    "b/R__bA.sql": "",
    "b/V2__code.java": "",
    "b/B2.0__all.sql": "",
    "b/afterMigrate.sql": "",
  });
  assert.deepEqual(folder.contents().map(({ id, kind, transaction }) => `${id} ${kind} ${transaction}`), [
    "1.9 versioned true",
    "1.10 versioned false",
    "2 code true",
    "2 baseline true",
    "R__b_z repeatable true",
    "R__bA repeatable true",
  ]);
  assert.match(folder.warnings.join(), /afterMigrate\.sql/);
});

Deno.test("Flyway's migrations in a parallel source tree are listed", () => {
  using folder = new TestFolder({
    "src/main/resources/db/V1__a.sql": "",
    "src/main/kotlin/db/V2__b.kt": "",
    "src/main/kotlin/db/Util.kt": "",
  });
  const { migrations } = folder.migrationSet(undefined, { directory: "src/main/resources/db" });
  assert.deepEqual(migrations.map((each) => each.kind), ["versioned", "code"]);
  assert.equal(migrations[1]?.path, folder.path("src/main/kotlin/db/V2__b.kt"));
});

Deno.test("a Flyway placeholder without a value names --var", () => {
  assert.equal(expanded("flyway", "${My-Name} $${1,2}$$", { "my-name": "x" }), "x $${1,2}$$");
  assert.throws(
    () => expanded("flyway", "a ${b}"),
    (error) => error instanceof ScriptError && error.offset === 2 && /--var b=/.test(error.hint ?? ""),
  );
});

Deno.test("Oapth orders by group, and leaves out what is for other databases without reusing its id", () => {
  using folder = new TestFolder({
    "2__a/1__x.sql": "-- oapth dbs pg, mysql\n-- oapth UP\n",
    "10__b/1__y.sql": "-- oapth UP\n",
    "10__b/2__z.sql": "-- oapth dbs sqlite\n-- oapth UP\n",
  });
  const { layout, migrations } = folder.migrationSet();
  assert.deepEqual(migrations.map((each) => each.id), ["2.1", "10.1"]);
  assert.equal(layout.nextId(migrations, { now: new Date(), name: null }), "10.3");
  assert.deepEqual(folder.migrationSet(undefined, { database: "sqlite" }).migrations.map((each) => each.id), [
    "10.1",
    "10.2",
  ]);
});

Deno.test("the old tool's table is a prerequisite only of a script that uses it and does not create it", () => {
  const needed = (script: string) => LAYOUTS.pairs.prerequisites?.(script, "postgres").length;
  assert.equal(needed('ALTER TABLE public."schema_migrations" ADD x int'), 1);
  assert.equal(
    needed("-- not from schema_migrations\nSELECT 'from schema_migrations' FROM schema_migrations_old"),
    0,
  );
  assert.equal(needed("CREATE TABLE schema_migrations (v int); INSERT INTO schema_migrations VALUES (1)"), 0);
});

Deno.test("a file that is named like a migration's folder is not passed over in silence", () => {
  using folder = new TestFolder({ "id=1/up.sql": "SELECT 1;", "id=2": "../shared/id=2" });
  assert.deepEqual(folder.ids(), ["1"]);
  assert.match(folder.warnings.join(), /id=2: it is not a folder/);
});
