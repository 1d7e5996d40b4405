/** Where each kind of object is in the catalog, and what there is to say about it. */

/** Object ids below this belong to PostgreSQL itself. */
export const FIRST_USER_OID = 16384;

/** One kind of object. Every value is SQL; `relation` and `space` hold the user's relations and schemas. */
export interface Section {
  /** Calls the object's own catalog `o`. */
  readonly from: string;
  readonly where?: string;
  /** Its catalog, id and column number. A section that gives them also leaves out what is not the user's. */
  readonly identity?: string;
  readonly kind: string;
  readonly name: string;
  readonly parent?: string;
  readonly owner?: string;
  readonly acl?: string;
  /** The privileges that it has from the start. */
  readonly usual?: string;
  readonly properties?: Readonly<Record<string, string>>;
}

/** Every kind, for a server of this major version. */
export function sections(major: number): Section[] {
  return [...relations(major), ...tableParts(), ...routinesAndTypes(), ...databaseWide(major), ...NAMED_ONLY];
}

function choose(column: string, names: Readonly<Record<string, string>>): string {
  return `CASE ${column} ${
    Object.entries(names).map(([code, name]) => `WHEN '${code}' THEN '${name}'`).join(" ")
  } END`;
}

function flag(condition: string): string {
  return `NULLIF(${condition}, false)`;
}

function sorted(array: string): string {
  return `CASE WHEN ${array} IS NOT NULL THEN (SELECT string_agg(x::text, ', ' ORDER BY x::text COLLATE "C") FROM unnest(${array}) x) END`;
}

function described(catalog: string, id: string): string {
  return `pg_describe_object('${catalog}'::regclass, ${id}, 0)`;
}

function columnNames(table: string, numbers: string): string {
  return `(SELECT string_agg(quote_ident(attname), ', ' ORDER BY attname) FROM pg_attribute
    WHERE attrelid = ${table} AND attnum = ANY (${numbers}))`;
}

const IDENTITY = "(pg_identify_object(o.tableoid, o.oid, 0)).identity";
const FIRING = { D: "never", R: "on replicas", A: "always" };
const collation = (id: string) => `(SELECT quote_ident(collname) FROM pg_collation WHERE oid = ${id})`;
const tablespace = (id: string) =>
  `CASE WHEN ${id} <> 0 THEN (SELECT spcname FROM pg_tablespace WHERE oid = ${id}) END`;

function relations(major: number): Section[] {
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

function tableParts(): Section[] {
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

function routinesAndTypes(): Section[] {
  const fields = (row: string, ...names: string[]) =>
    `concat_ws(', ', ${names.map((name) => `${row}.${name}`).join(", ")})`;
  return [{
    from: "pg_proc o JOIN pg_language l ON l.oid = o.prolang",
    // A range type brings its constructors with it.
    where:
      `o.pronamespace IN (SELECT oid FROM space) AND (l.lanname <> 'internal' OR o.prosrc !~ 'range_constructor')`,
    kind: choose("o.prokind", { f: "function", w: "function", p: "procedure", a: "aggregate" }),
    name: "o.oid::regprocedure",
    owner: "o.proowner",
    acl: "o.proacl",
    usual: "acldefault('f', o.proowner)",
    properties: {
      arguments: "pg_get_function_arguments(o.oid)",
      result: "pg_get_function_result(o.oid)",
      language: "l.lanname",
      volatility: choose("o.provolatile", { i: "IMMUTABLE", s: "STABLE" }),
      STRICT: flag("o.proisstrict"),
      "SECURITY DEFINER": flag("o.prosecdef"),
      LEAKPROOF: flag("o.proleakproof"),
      parallel: choose("o.proparallel", { s: "SAFE", r: "RESTRICTED" }),
      cost: "NULLIF(o.procost, CASE WHEN l.lanname IN ('c', 'internal') THEN 1 ELSE 100 END)",
      rows: "NULLIF(NULLIF(o.prorows, 0), 1000)",
      support: "NULLIF(o.prosupport::oid, 0)::regproc",
      settings: sorted("o.proconfig"),
      // In another language than SQL, spacing may have a meaning, so the body stays a string.
      body: `CASE WHEN o.prokind = 'a' THEN (SELECT ${
        fields(
          "a",
          "aggkind",
          "aggtransfn",
          "aggtranstype::regtype",
          "aggfinalfn",
          "aggcombinefn",
          "aggmtransfn",
          "aggsortop::regoperator",
          "agginitval",
        )
      } FROM pg_aggregate a WHERE aggfnoid = o.oid)
        WHEN o.prosrc = '' THEN substring(pg_get_functiondef(o.oid) FROM '\\n((?:BEGIN ATOMIC|RETURN ).*)')
        WHEN l.lanname IN ('sql', 'plpgsql') THEN o.prosrc ELSE quote_literal(concat_ws(' ', o.probin, o.prosrc)) END`,
    },
  }, {
    from: "pg_type o",
    where:
      `o.typnamespace IN (SELECT oid FROM space) AND o.typtype <> 'm' AND NOT (o.typelem <> 0 AND o.typarray = 0)
      AND (o.typrelid = 0 OR o.typrelid IN (SELECT oid FROM relation WHERE relkind = 'c'))`,
    kind: "CASE o.typtype WHEN 'd' THEN 'domain' ELSE 'type' END",
    name: "o.oid::regtype",
    owner: "o.typowner",
    acl: "o.typacl",
    usual: "acldefault('T', o.typowner)",
    properties: {
      type: "CASE o.typtype WHEN 'd' THEN format_type(o.typbasetype, o.typtypmod) END",
      collation: `CASE WHEN o.typcollation <> 100 THEN ${collation("o.typcollation")} END`,
      "NOT NULL": flag("o.typnotnull"),
      default: "pg_get_expr(o.typdefaultbin, 0, true)",
      values:
        "(SELECT string_agg(quote_literal(enumlabel), ', ' ORDER BY enumsortorder) FROM pg_enum WHERE enumtypid = o.oid)",
      range: `(SELECT ${
        fields("g", "rngsubtype::regtype", "rngcanonical", "rngsubdiff")
      } FROM pg_range g WHERE rngtypid = o.oid)`,
      functions: `CASE o.typtype WHEN 'b' THEN ${
        fields("o", "typinput", "typoutput", "typreceive", "typsend", "typlen")
      } END`,
    },
  }, {
    from: "pg_operator o",
    kind: "'operator'",
    name: "o.oid::regoperator",
    owner: "o.oprowner",
    properties: {
      definition: fields(
        "o",
        "oprcode",
        "oprcom::regoperator",
        "oprnegate::regoperator",
        "oprrest",
        "oprjoin",
        "oprcanhash",
        "oprcanmerge",
      ),
    },
  }, {
    from: "pg_cast o",
    where:
      "NOT EXISTS (SELECT FROM pg_depend WHERE classid = o.tableoid AND objid = o.oid AND deptype = 'i')",
    kind: "'cast'",
    name: "format('(%s AS %s)', o.castsource::regtype, o.casttarget::regtype)",
    properties: {
      function: "CASE o.castmethod WHEN 'f' THEN o.castfunc::regprocedure::text WHEN 'i' THEN 'INOUT' END",
      context: choose("o.castcontext", { a: "ASSIGNMENT", i: "IMPLICIT" }),
    },
  }, {
    from: "pg_collation o",
    where: "o.collnamespace IN (SELECT oid FROM space)",
    kind: "'collation'",
    name: IDENTITY,
    owner: "o.collowner",
    properties: {
      definition:
        "jsonb_strip_nulls(to_jsonb(o) - '{oid,collname,collnamespace,collowner,collversion}'::text[])::text",
    },
  }];
}

function databaseWide(major: number): Section[] {
  const published = major >= 15
    ? `concat_ws(' ', prrelid::regclass, ${
      columnNames("prrelid", "prattrs::int2[]")
    }, pg_get_expr(prqual, prrelid))`
    : "prrelid::regclass::text";
  return [{
    from: "pg_namespace o",
    where: "o.oid IN (SELECT oid FROM space) AND o.oid NOT IN (SELECT objid FROM member)",
    identity: "o.tableoid, o.oid, 0",
    kind: "'schema'",
    name: "quote_ident(o.nspname)",
    owner: `CASE WHEN o.oid <> 2200 OR o.nspowner >= ${FIRST_USER_OID} THEN o.nspowner END`,
    acl: "o.nspacl",
    usual: `COALESCE((SELECT initprivs FROM pg_init_privs WHERE classoid = o.tableoid AND objoid = o.oid
      AND o.nspowner < ${FIRST_USER_OID}), acldefault('n', o.nspowner))`,
  }, {
    from: "pg_extension o",
    kind: "'extension'",
    name: "quote_ident(o.extname)",
    properties: { schema: "o.extnamespace::regnamespace", "installed version": "o.extversion" },
  }, {
    from: "pg_default_acl o",
    kind: "'default privileges'",
    name: `concat_ws(' ', 'on', ${
      choose("o.defaclobjtype", {
        r: "tables",
        S: "sequences",
        f: "functions",
        T: "types",
        n: "schemas",
        L: "large objects",
      })
    },
      'in ' || NULLIF(o.defaclnamespace, 0)::regnamespace, 'for ' || NULLIF(o.defaclrole, (SELECT id FROM deployer))::regrole)`,
    acl: "o.defaclacl",
    usual:
      `CASE o.defaclnamespace WHEN 0 THEN acldefault(translate(o.defaclobjtype::text, 'S', 's')::"char", o.defaclrole) END`,
  }, {
    from: "pg_event_trigger o",
    kind: "'event trigger'",
    name: "quote_ident(o.evtname)",
    owner: "o.evtowner",
    properties: {
      event: "o.evtevent",
      tags: sorted("o.evttags"),
      function: "o.evtfoid::regproc",
      firing: choose("o.evtenabled", FIRING),
    },
  }, {
    from: "pg_publication o",
    kind: "'publication'",
    name: "quote_ident(o.pubname)",
    owner: "o.pubowner",
    properties: {
      options: "(to_jsonb(o) - '{oid,pubname,pubowner}'::text[])::text",
      tables: sorted(`ARRAY(SELECT ${published} FROM pg_publication_rel WHERE prpubid = o.oid)`),
      schemas: major >= 15
        ? sorted("ARRAY(SELECT pnnspid::regnamespace FROM pg_publication_namespace WHERE pnpubid = o.oid)")
        : "NULL",
    },
  }, {
    from: "pg_foreign_server o",
    kind: "'server'",
    name: "quote_ident(o.srvname)",
    owner: "o.srvowner",
    acl: "o.srvacl",
    usual: "acldefault('S', o.srvowner)",
    properties: {
      wrapper: described("pg_foreign_data_wrapper", "o.srvfdw"),
      options: sorted("o.srvoptions"),
      // Their options hold passwords.
      "mapped users": sorted("ARRAY(SELECT usename FROM pg_user_mappings WHERE srvid = o.oid)"),
    },
  }, {
    from: "pg_ts_config o",
    kind: "'text search configuration'",
    name: "o.oid::regconfig",
    owner: "o.cfgowner",
    properties: {
      parser: described("pg_ts_parser", "o.cfgparser"),
      mapping: `(SELECT string_agg(alias || ' ' || mapdict::regdictionary, ', ' ORDER BY tokid, mapseqno)
        FROM pg_ts_config_map JOIN ts_token_type(o.cfgparser) ON tokid = maptokentype WHERE mapcfg = o.oid)`,
    },
  }, {
    from: "pg_ts_dict o",
    kind: "'text search dictionary'",
    name: "o.oid::regdictionary",
    owner: "o.dictowner",
    properties: { template: described("pg_ts_template", "o.dicttemplate"), options: "o.dictinitoption" },
  }];
}

/** Kinds so rare in a migration that only their presence is compared. */
const NAMED_ONLY: Section[] =
  "am conversion foreign_data_wrapper language opclass opfamily transform ts_parser ts_template"
    .split(" ")
    .map((catalog) => ({
      from: `pg_${catalog} o`,
      kind: "(pg_identify_object(o.tableoid, o.oid, 0)).type",
      name: IDENTITY,
    }));
