/** Settings that a migration stores in the database, and that outlast its session. */
import assert from "node:assert/strict";
import { column, failure, Sandbox, table } from "../support/project.ts";
import { A, on, stepwise } from "./second_try.ts";

on("postgres", "a setting stored for later sessions holds from the next migration on", async (db) => {
  const store = (change: string) => `ALTER DATABASE ${db.name} ${change};`;
  const filler = Object.fromEntries(Array.from({ length: 32 }, (_, index) => [index + 10, "SELECT 1;"]));
  using box = new Sandbox(db, {
    1: `CREATE SCHEMA app; CREATE SCHEMA mine; ${store("SET search_path = app, public")} ${table("a").up}
      CREATE FUNCTION public.move() RETURNS void LANGUAGE sql
      AS $$ALTER ROLE CURRENT_USER IN DATABASE ${db.name} SET search_path = mine$$;`,
    2: table("b"),
    3: `SET search_path = public; RESET search_path; ${table("c").up} SELECT public.move();`,
    4: stepwise(`${table("d").up} ALTER ROLE CURRENT_USER IN DATABASE ${db.name} RESET ALL;`),
    5: `${table("e").up} ${store("RESET search_path")} ${store("SET my.flag = 'on'")}`,
    6: "CREATE TABLE f AS SELECT current_setting('my.flag');",
    ...filler,
  });
  await (await box.open()).up();
  assert.deepEqual(
    await column(
      db,
      "SELECT schemaname || '.' || tablename FROM pg_tables WHERE tablename ~ '^.$' ORDER BY tablename",
    ),
    ["public.a", "app.b", "app.c", "mine.d", "app.e", "public.f"],
  );
});

for (const initialised of [false, true]) {
  on(
    "sqlite",
    `the first migration sets the file's format${initialised ? ", also after init" : ""}`,
    async (db) => {
      const encoding = initialised ? "UTF-8" : "UTF-16le";
      const script = (name: string) =>
        `PRAGMA page_size=8192; PRAGMA auto_vacuum=incremental; PRAGMA encoding='${name}'; ${A}`;
      using box = new Sandbox(db, { 1: script("UTF-16le") });
      const project = await box.open();
      if (initialised) {
        await project.init();
        await failure(project.up(), "unsupported");
      }
      box.add({ 1: script(encoding) });
      await project.up();
      assert.deepEqual(
        await db.query("SELECT * FROM pragma_page_size, pragma_auto_vacuum, pragma_encoding"),
        [
          { page_size: 8192, auto_vacuum: 2, encoding },
        ],
      );
    },
  );
}
