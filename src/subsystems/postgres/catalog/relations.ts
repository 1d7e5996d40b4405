import {
  choose,
  collation,
  columnNames,
  FIRST_USER_OID,
  flag,
  type Section,
  sorted,
  tablespace,
} from "./section.ts";

/** Tables, views, their columns, and sequences. */
export function relations(major: number): Section[] {
  const ofRelation = { identity: "o.class, o.oid, 0", name: "o.name", owner: "o.relowner", acl: "o.relacl" };
  const expression = "pg_get_expr(d.adbin, d.adrelid, true)";
  return [{
    ...ofRelation,
    from: "relation o",
    where: "o.relkind IN ('r', 'p', 'f', 'v', 'm')",
    kind: choose("o.relkind", {
      r: "table",
      p: "table",
      f: "foreign table",
      v: "view",
      m: "materialized view",
    }),
    usual: "acldefault('r', o.relowner)",
    properties: {
      UNLOGGED: flag("o.relpersistence = 'u'"),
      "partition key": "CASE o.relkind WHEN 'p' THEN pg_get_partkeydef(o.oid) END",
      parents:
        `(SELECT string_agg(inhparent::regclass::text, ', ' ORDER BY inhseqno) FROM pg_inherits WHERE inhrelid = o.oid)`,
      "partition bounds": "pg_get_expr(o.relpartbound, o.oid)",
      "row type": "NULLIF(o.reloftype, 0)::regtype",
      "ROW LEVEL SECURITY": flag("o.relrowsecurity"),
      "FORCE ROW LEVEL SECURITY": flag("o.relforcerowsecurity"),
      "replica identity": `CASE WHEN o.relkind IN ('r', 'p') THEN ${
        choose("o.relreplident", { n: "NOTHING", f: "FULL" })
      } END`,
      "access method": "CASE WHEN o.relam > 2 THEN (SELECT amname FROM pg_am WHERE oid = o.relam) END",
      tablespace: tablespace("o.reltablespace"),
      options: sorted("o.reloptions"),
      "TOAST options": `(SELECT ${sorted("reloptions")} FROM pg_class WHERE oid = o.reltoastrelid)`,
      server: `CASE o.relkind WHEN 'f' THEN (SELECT concat_ws(' ', srvname, ${sorted("ftoptions")})
        FROM pg_foreign_table JOIN pg_foreign_server s ON s.oid = ftserver WHERE ftrelid = o.oid) END`,
      definition: "CASE WHEN o.relkind IN ('v', 'm') THEN pg_get_viewdef(o.oid, true) END",
    },
  }, {
    from: `relation r JOIN pg_attribute o ON o.attrelid = r.oid
      LEFT JOIN pg_attrdef d ON (d.adrelid, d.adnum) = (o.attrelid, o.attnum) JOIN pg_type t ON t.oid = o.atttypid`,
    where:
      `o.attrelid >= ${FIRST_USER_OID} AND o.attnum > 0 AND NOT o.attisdropped AND r.relkind IN ('r', 'p', 'f', 'v', 'm', 'c')`,
    identity: "r.class, r.oid, o.attnum",
    kind: "'column'",
    name: "quote_ident(o.attname)",
    parent: "r.name",
    acl: "o.attacl",
    properties: {
      type: "format_type(o.atttypid, o.atttypmod)",
      collation: `CASE WHEN o.attcollation <> t.typcollation THEN ${collation("o.attcollation")} END`,
      "NOT NULL": flag("o.attnotnull"),
      default: `CASE o.attgenerated WHEN '' THEN ${expression} END`,
      generation: `CASE WHEN o.attgenerated <> '' THEN '(' || ${expression} || ') ' || ${
        choose("o.attgenerated", { s: "STORED", v: "VIRTUAL" })
      } END`,
      identity: choose("o.attidentity", { a: "ALWAYS", d: "BY DEFAULT" }),
      storage: choose("NULLIF(o.attstorage, t.typstorage)", {
        p: "PLAIN",
        e: "EXTERNAL",
        m: "MAIN",
        x: "EXTENDED",
      }),
      compression: major >= 14 ? choose("o.attcompression", { p: "pglz", l: "lz4" }) : "NULL",
      statistics: "NULLIF(o.attstattarget, -1)",
      // Some servers stamp each column with a pg_attver that changes by itself, and that pg_dump leaves out too.
      options:
        `(SELECT string_agg(x, ', ' ORDER BY x COLLATE "C") FROM unnest(o.attoptions || o.attfdwoptions) x
        WHERE NOT starts_with(x, 'pg_attver='))`,
    },
  }, {
    ...ofRelation,
    from: `relation o JOIN pg_sequence s ON s.seqrelid = o.oid
      LEFT JOIN LATERAL (SELECT refobjid, refobjsubid FROM pg_depend WHERE classid = o.class AND objid = o.oid
        AND refclassid = o.class AND deptype IN ('a', 'i') LIMIT 1) d ON true`,
    kind: "'sequence'",
    parent: "d.refobjid::regclass",
    usual: "acldefault('s', o.relowner)",
    properties: {
      column: columnNames("d.refobjid", "ARRAY[d.refobjsubid]"),
      type: "s.seqtypid::regtype",
      start: "NULLIF(s.seqstart, 1)::text",
      increment: "NULLIF(s.seqincrement, 1)::text",
      minimum: "NULLIF(s.seqmin, 1)::text",
      maximum:
        "NULLIF(s.seqmax, CASE s.seqtypid WHEN 21 THEN 32767 WHEN 23 THEN 2147483647 ELSE 9223372036854775807 END)::text",
      cache: "NULLIF(s.seqcache, 1)::text",
      CYCLE: flag("s.seqcycle"),
      UNLOGGED: flag("o.relpersistence = 'u'"),
    },
  }];
}
