import { eachDatabase } from "../../support/databases.ts";
import { assertDry, type Case, lossesOf } from "./cases.ts";

eachDatabase("text that becomes its own bytes is kept, and bytes that are cut are not", async (db) => {
  const text = db.kind === "mysql" ? "VARCHAR(600) CHARSET latin1" : "TEXT";
  const table = (name: string, values: string[]) =>
    `CREATE TABLE ${name} (id INTEGER PRIMARY KEY, s ${text});
    INSERT INTO ${name} VALUES ${values.map((value, at) => `(${at}, '${value}')`).join()};`;
  const tables = {
    u: table("u", ["é", "a", "éa", ""]),
    // What is left of these, in hexadecimal, looks like a code for each.
    c: table("c", ["ab", "cd"]),
    d: table("d", ["é".padEnd(500, "x"), "a".padEnd(500, "y")]),
    p: table("p", ["Ã©", "a"]),
    i: `CREATE TABLE i (s ${
      text.replace("600", "9")
    } PRIMARY KEY); INSERT INTO i VALUES ('é'), ('a'), ('Z');`,
  };
  const toBytes = (name: string, most = 600) =>
    ({
      mysql: `SET sql_mode = ''; ALTER TABLE ${name} MODIFY s varbinary(${most});`,
      postgres: `ALTER TABLE ${name} ALTER s TYPE bytea USING substr(convert_to(s, 'UTF8'), 1, ${most});`,
      sqlite:
        `ALTER TABLE ${name} ADD z BLOB; UPDATE ${name} SET z = COALESCE(substr(CAST(s AS BLOB), 1, ${most}), x'');
        ALTER TABLE ${name} DROP s; ALTER TABLE ${name} RENAME z TO s;`,
    })[db.kind];
  const own: Record<string, Case[]> = {
    mysql: [
      [`${toBytes("u")} ALTER TABLE u MODIFY s varchar(20) CHARSET latin1`, []],
      [`${toBytes("p")} ALTER TABLE p MODIFY s varchar(20) CHARSET utf8mb4`, []],
      [`ALTER TABLE u MODIFY s varchar(20) CHARSET utf16; ${toBytes("u")}`, []],
      ["ALTER TABLE u MODIFY s binary(20)", []],
      [toBytes("i", 9), []],
      // These bytes are not UTF-8.
      [`${toBytes("u")} ALTER TABLE u MODIFY s varchar(20) CHARSET utf8mb4`, ["2 u.s"]],
    ],
    postgres: [
      [`${toBytes("u")} ALTER TABLE u ALTER s TYPE text USING convert_from(s, 'UTF8')`, []],
      [`SET LOCAL bytea_output = escape; ${toBytes("u")}`, []],
      [toBytes("i"), []],
    ],
    sqlite: [["UPDATE u SET s = CAST(s AS BLOB); UPDATE u SET s = CAST(s AS TEXT)", []]],
  };
  const cases: Case[] = [
    [toBytes("u"), []],
    [toBytes("d"), []],
    [toBytes("u", 1), [db.kind === "mysql" ? "1 u.s" : "2 u.s"]],
    [toBytes("c", 1), ["2 c.s"]],
    [toBytes("d", 450), ["2 d.s"]],
    ...own[db.kind],
  ];
  await assertDry(db, { tables, cases, read: lossesOf });
});
