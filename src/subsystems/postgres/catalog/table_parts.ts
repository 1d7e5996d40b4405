import { choose, FIRING, FIRST_USER_OID, flag, type Section, sorted, tablespace } from "./section.ts";

/** What belongs to a table: constraints, indexes, triggers, rules, policies and statistics. */
export function tableParts(): Section[] {
  const part = (catalog: string, table: string) => ({
    from: `${catalog} o JOIN relation r ON r.oid = o.${table}`,
    parent: "r.name",
  });
  const ofIndex = { CLUSTER: flag("i.indisclustered"), "REPLICA IDENTITY": flag("i.indisreplident") };
  return [{
    from: `pg_constraint o LEFT JOIN relation r ON r.oid = o.conrelid
      LEFT JOIN pg_index i ON i.indexrelid = o.conindid AND o.contype <> 'f' LEFT JOIN relation x ON x.oid = i.indexrelid`,
    where:
      "o.contype IN ('p', 'u', 'f', 'c', 'x') AND (r.oid IS NOT NULL OR o.contypid <> 0 AND o.contypid NOT IN (SELECT objid FROM member))",
    kind: choose("o.contype", {
      p: "primary key",
      u: "unique constraint",
      f: "foreign key",
      c: "check",
      x: "exclusion constraint",
    }),
    name: "quote_ident(o.conname)",
    parent: "COALESCE(r.name, o.contypid::regtype::text)",
    properties: {
      definition: "pg_get_constraintdef(o.oid, true)",
      options: sorted("x.reloptions"),
      tablespace: tablespace("x.reltablespace"),
      "index comment":
        "quote_literal(CASE WHEN x.oid IS NOT NULL THEN obj_description(x.oid, 'pg_class') END)",
      ...ofIndex,
    },
  }, {
    from: "relation o JOIN pg_index i ON i.indexrelid = o.oid JOIN relation r ON r.oid = i.indrelid",
    where:
      `o.oid NOT IN (SELECT conindid FROM pg_constraint WHERE oid >= ${FIRST_USER_OID} AND contype IN ('p', 'u', 'x'))`,
    identity: "o.class, o.oid, 0",
    kind: "'index'",
    name: "quote_ident(o.relname)",
    parent: "r.name",
    properties: {
      UNIQUE: flag("i.indisunique"),
      definition: "substring(pg_get_indexdef(o.oid, 0, true) FROM ' USING (.*)')",
      INVALID: flag("NOT i.indisvalid"),
      ATTACHED: flag("o.relispartition"),
      tablespace: tablespace("o.reltablespace"),
      ...ofIndex,
    },
  }, {
    ...part("pg_trigger", "tgrelid"),
    where: "NOT o.tgisinternal",
    kind: "'trigger'",
    name: "quote_ident(o.tgname)",
    properties: {
      definition:
        'regexp_replace(pg_get_triggerdef(o.oid, true), \'^CREATE (CONSTRAINT )?TRIGGER ("([^"]|"")*"|[^ ]+) \', \'\\1\')',
      firing: choose("o.tgenabled", FIRING),
    },
  }, {
    ...part("pg_rewrite", "ev_class"),
    where: "o.rulename <> '_RETURN'",
    kind: "'rule'",
    name: "quote_ident(o.rulename)",
    properties: { definition: "pg_get_ruledef(o.oid, true)", firing: choose("o.ev_enabled", FIRING) },
  }, {
    ...part("pg_policy", "polrelid"),
    kind: "'policy'",
    name: "quote_ident(o.polname)",
    properties: {
      RESTRICTIVE: flag("NOT o.polpermissive"),
      command: choose("o.polcmd", { r: "SELECT", a: "INSERT", w: "UPDATE", d: "DELETE", "*": "ALL" }),
      roles: sorted("NULLIF(o.polroles, '{0}')::regrole[]"),
      condition: "pg_get_expr(o.polqual, o.polrelid, true)",
      check: "pg_get_expr(o.polwithcheck, o.polrelid, true)",
    },
  }, {
    ...part("pg_statistic_ext", "stxrelid"),
    kind: "'statistics'",
    name: "quote_ident(o.stxname)",
    owner: "o.stxowner",
    properties: {
      definition: "pg_get_statisticsobjdef(o.oid)",
      target: "NULLIF(to_jsonb(o) ->> 'stxstattarget', '-1')",
    },
  }];
}
