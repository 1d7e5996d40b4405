import {
  choose,
  columnNames,
  described,
  FIRING,
  FIRST_USER_OID,
  IDENTITY,
  type Section,
  sorted,
} from "./section.ts";

/** What belongs to the database as a whole, and the rarer kinds. */
export function databaseWide(major: number): Section[] {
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
  }, ...NAMED_ONLY];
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
