/** InnoDB rebuilds a table in place without counting its rows, so only its files show it. */
import assert from "node:assert/strict";
import { createDatabase, eachDatabase } from "../../support/databases.ts";
import { Sandbox } from "../../support/project.ts";

const MYSQL = { only: ["mysql"] };
const made = (name: string, options = "") =>
  `CREATE TABLE \`${name}\` (id int PRIMARY KEY, n int) ${options}; INSERT INTO \`${name}\` VALUES (1, 1), (20, 2);`;

eachDatabase("a rebuild is seen whatever the table's name and partitions", async (db) => {
  const ranges =
    "PARTITION BY RANGE (id) (PARTITION a VALUES LESS THAN (10), PARTITION b VALUES LESS THAN (30))";
  using box = new Sandbox(db, {
    1: made("plain") + made("with-sign") + made("parted", ranges),
    2: "ALTER TABLE plain FORCE;",
    3: "ALTER TABLE `with-sign` FORCE;",
    4: "ALTER TABLE parted FORCE;",
    5: "ALTER TABLE parted ADD PARTITION (PARTITION c VALUES LESS THAN (50));",
  });
  const project = await box.open();
  await project.up({ count: 1 });
  const { migrations } = await project.up({ dry: true });
  assert.deepEqual(
    migrations.map(({ impact: { statements: [{ rewrites, doubt }] } }) => [rewrites[0]?.table, doubt]),
    [["plain", undefined], ["with-sign", undefined], ["parted", undefined], [undefined, undefined]],
  );
}, MYSQL);

eachDatabase("a user who cannot see a rebuild gets no all-clear", async (db) => {
  const user = `${db.name}_u`.slice(-30);
  await db.exec(`CREATE USER ${user}; GRANT ALL ON ${db.name}.* TO ${user};
    GRANT ALL ON \`qop\\_scratch\\_%\`.* TO ${user}`);
  try {
    const url = db.url.replace(/\/\/.*@/, `//${user}@`);
    using box = new Sandbox({ kind: db.kind, url }, {
      1: made("t"),
      2: "ALTER TABLE t FORCE;\nCREATE INDEX by_n ON t (n);",
    });
    await box.ok("up 1 -y");
    assert.match((await box.ok("up --dry -y")).stdout, /line 1: .*\n +could not judge: without the PROCESS/);
    const { unjudged } = await (await box.open()).check({ since: "1" });
    assert.deepEqual(unjudged.map(({ line, message }) => [line, /PROCESS/.test(message)]), [[1, true]]);
  } finally {
    await db.exec(`DROP USER ${user}`);
  }
}, MYSQL);

eachDatabase("a tenant that was not judged does not share the report of one that was", async (db) => {
  await using other = await createDatabase(db.kind);
  const user = `${db.name}_u`.slice(-30);
  await db.exec(`CREATE USER ${user}; GRANT ALL ON ${db.name}.* TO ${user};
    GRANT ALL ON \`qop\\_scratch\\_%\`.* TO ${user}`);
  try {
    const tenants = [other.url, db.url.replace(/\/\/.*@/, `//${user}@`)];
    const migrations = { 1: made("t"), 2: "ALTER TABLE t MODIFY n int COMMENT 'a number';" };
    using box = new Sandbox(db, migrations, `tenants = ${JSON.stringify(tenants)}`);
    await box.ok("up 1 -y");
    const { stdout } = await box.ok("up --dry -y");
    assert.equal(stdout.match(/^2: 1 statement/gm)?.length, 2, stdout);
    assert.equal(stdout.match(/could not judge: without the PROCESS/g)?.length, 1, stdout);
  } finally {
    await db.exec(`DROP USER ${user}`);
  }
}, MYSQL);

eachDatabase("a table whose file goes by another name gets no all-clear", async (db) => {
  using box = new Sandbox(db, { 1: made("café"), 2: "ALTER TABLE café FORCE;" });
  const project = await box.open();
  await project.up({ count: 1 });
  const [{ impact: { statements: [{ rewrites, doubt }] } }] = (await project.up({ dry: true })).migrations;
  assert.ok(rewrites.length > 0 || /cannot see whether all of café/.test(doubt));
}, MYSQL);

eachDatabase("the advice for a generated column does not fill it", async (db) => {
  using box = new Sandbox(db, {
    1: `${made("t")} ALTER TABLE t ADD k int AS (n * 2) STORED;`,
    2: "ALTER TABLE t MODIFY k int AS (n * 3) STORED;",
  });
  const project = await box.open();
  await project.up({ count: 1 });
  const [{ impact }] = (await project.up({ dry: true })).migrations;
  assert.match(impact.statements[0].rewrites[0].safer, /^Run it when the table is quiet/);
}, MYSQL);
