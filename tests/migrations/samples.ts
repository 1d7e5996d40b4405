/** The same three migrations in every layout. */
import type { LayoutName } from "../../src/migrations/layout.ts";

const NAMES = ["a", "b", "c"];

export const up = (name: string) => `CREATE TABLE ${name} (id INTEGER);\n`;
export const down = (name: string) => `DROP TABLE ${name};\n`;

function sample(ids: string[], files: (name: string, number: number) => Record<string, string>) {
  const each = NAMES.map((name, index) => files(name, index + 1));
  return { ids, each, files: Object.assign({ "README.md": "notes" }, ...each) as Record<string, string> };
}

export const SAMPLES = {
  qop: sample(["1", "2", "3"], (x, n) => ({ [`id=${n}/up.sql`]: up(x), [`id=${n}/down.sql`]: down(x) })),
  pairs: sample(
    ["1", "2", "3"],
    (x, n) => ({ [`00${n}_${x}.up.sql`]: up(x), [`00${n}_${x}.down.sql`]: down(x) }),
  ),
  dbmate: sample(["001", "002", "003"], (x, n) => ({
    [`00${n}_${x}.sql`]: `-- migrate:up\n${up(x)}-- migrate:down\n${down(x)}`,
  })),
  goose: sample(
    ["1", "2", "3"],
    (x, n) => ({ [`0000${n}_${x}.sql`]: `-- +goose Up\n${up(x)}-- +goose Down\n${down(x)}` }),
  ),
  diesel: sample(["20240101000000", "20240102000000", "20240103000000"], (x, n) => ({
    [`2024-01-0${n}-000000_${x}/up.sql`]: up(x),
    [`2024-01-0${n}-000000_${x}/down.sql`]: down(x),
  })),
  prisma: sample(["20240101000000_a", "20240102000000_b", "20240103000000_c"], (x, n) => ({
    [`2024010${n}000000_${x}/migration.sql`]: up(x),
  })),
  flyway: sample(
    ["1.1", "1.2", "1.3"],
    (x, n) => ({ [`V1_${n}__${x}.sql`]: up(x), [`U1_${n}__${x}.sql`]: down(x) }),
  ),
  oapth: sample(["1.1", "1.2", "1.3"], (x, n) => ({
    [`1__core/${n}__${x}.sql`]: `-- oapth UP\n${up(x)}-- oapth DOWN\n${down(x)}`,
  })),
  scripts: sample(["tables/a.sql", "tables/b.sql", "tables/c.sql"], (x) => ({ [`tables/${x}.sql`]: up(x) })),
} satisfies Record<LayoutName, unknown>;
