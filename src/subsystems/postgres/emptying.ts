/** SQL that takes a database back to how it was created, since a dump says only what to add to that. */
import { FIRST_USER_OID } from "./catalog/section.ts";

/** What the backup holds that decides how to empty. */
export interface DumpFacts {
  readonly extensions: readonly string[];
  /** The major version of the `pg_dump` that wrote it. */
  readonly dumpedBy: number;
}

/** Statements for the start of the restore's transaction. */
export function emptyingSql({ extensions, dumpedBy }: DumpFacts): string {
  const names = extensions.map((name) => `'${Array.from(new TextEncoder().encode(name), hex).join("")}'`);
  return `
    SET LOCAL search_path = pg_catalog;
    SET LOCAL client_min_messages = error;
    SET LOCAL statement_timeout = 0;
    SET LOCAL lock_timeout = '30s';
    DO $$ DECLARE item record; BEGIN
      ${dropObjects(`ARRAY[${names.join()}]::text[]`)}
      PERFORM lo_unlink(oid) FROM pg_largeobject_metadata;
      ${RESET_DEFAULT_PRIVILEGES}
      ${resetPublicSchema(dumpedBy)}
    END $$;
  `;
}

function hex(byte: number): string {
  return byte.toString(16).padStart(2, "0");
}

/**
 * `public` is emptied and not dropped, as its user often does not own it. An extension that an administrator
 * installed stays if the backup has it too. Event triggers go first, so that none fires.
 */
function dropObjects(hexExtensions: string): string {
  return `
    FOR item IN
      WITH objects (step, class, id) AS (
        SELECT 1, tableoid, oid FROM pg_event_trigger
        UNION ALL SELECT 2, tableoid, oid FROM pg_publication
        UNION ALL SELECT 3, tableoid, oid FROM pg_extension WHERE pg_has_role(extowner, 'USAGE')
          OR encode(convert_to(extname, 'UTF8'), 'hex') <> ALL (${hexExtensions})
        UNION ALL SELECT 4, tableoid, oid FROM pg_namespace WHERE nspname !~ '^(pg_|(public|information_schema)$)'
        UNION ALL SELECT 5, classid, objid FROM pg_depend WHERE refclassid = 'pg_namespace'::regclass
          AND refobjid = to_regnamespace('public') AND deptype = 'n' AND classid <> 'pg_extension'::regclass
        UNION ALL SELECT 6, tableoid, oid FROM pg_foreign_server
        UNION ALL SELECT 7, tableoid, oid FROM pg_foreign_data_wrapper
        UNION ALL SELECT 7, tableoid, oid FROM pg_cast
        UNION ALL SELECT 7, tableoid, oid FROM pg_language
        UNION ALL SELECT 7, tableoid, oid FROM pg_am
      )
      SELECT identity, CASE type WHEN 'aggregate' THEN 'routine' WHEN 'statistics object' THEN 'statistics'
        ELSE replace(type, '-', ' ') END AS kind
      FROM objects, pg_identify_object(class, id, 0)
      WHERE id >= ${FIRST_USER_OID} AND NOT EXISTS (
        SELECT FROM pg_depend WHERE classid = class AND objid = id AND objsubid = 0 AND deptype IN ('e', 'i'))
      ORDER BY step, id
    LOOP
      EXECUTE format('DROP %s IF EXISTS %s CASCADE', item.kind, item.identity);
    END LOOP;`;
}

const GRANTEE = "CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END";

/** Left in place, they would add to the privileges of every restored object. */
const RESET_DEFAULT_PRIVILEGES = `
  FOR item IN
    SELECT defaclrole::regrole AS role, change,
      CASE WHEN defaclnamespace <> 0 THEN 'IN SCHEMA ' || defaclnamespace::regnamespace END AS place,
      CASE defaclobjtype WHEN 'r' THEN 'TABLES' WHEN 'S' THEN 'SEQUENCES' WHEN 'f' THEN 'FUNCTIONS'
        WHEN 'T' THEN 'TYPES' WHEN 'n' THEN 'SCHEMAS' ELSE 'LARGE OBJECTS' END AS kind, ${GRANTEE} AS who
    FROM pg_default_acl, LATERAL (
      SELECT 'REVOKE ALL ON %s FROM %s', grantee FROM unnest(defaclacl) entry, aclexplode(ARRAY[entry])
      UNION SELECT 'GRANT ALL ON %s TO %s', grantee
      FROM aclexplode(acldefault(translate(defaclobjtype::text, 'S', 's')::"char", defaclrole))
      WHERE defaclnamespace = 0
    ) changes (change, grantee)
    WHERE pg_has_role(defaclrole, 'USAGE') ORDER BY change DESC
  LOOP
    EXECUTE format('ALTER DEFAULT PRIVILEGES FOR ROLE %s %s ' || item.change, item.role, item.place, item.kind, item.who);
  END LOOP;`;

/** From version 15 a dump assumes that version's `public`; before, the one that the server started with. */
function resetPublicSchema(dumpedBy: number): string {
  const initial =
    "SELECT FROM pg_init_privs WHERE classoid = 'pg_namespace'::regclass AND objoid = 'public'::regnamespace";
  return `
    IF to_regnamespace('public') IS NULL THEN CREATE SCHEMA public; END IF;
    IF (SELECT pg_has_role(nspowner, 'USAGE') FROM pg_namespace WHERE nspname = 'public') THEN
      IF ${dumpedBy >= 15} AND pg_has_role(to_regrole('pg_database_owner'), 'USAGE') THEN
        ALTER SCHEMA public OWNER TO pg_database_owner;
      END IF;
      FOR item IN SELECT DISTINCT ${GRANTEE} AS who FROM pg_namespace, aclexplode(nspacl)
        WHERE nspname = 'public' AND grantee <> nspowner
      LOOP
        EXECUTE format('REVOKE ALL ON SCHEMA public FROM %s CASCADE', item.who);
      END LOOP;
      IF ${dumpedBy >= 15} THEN
        GRANT USAGE ON SCHEMA public TO PUBLIC;
        COMMENT ON SCHEMA public IS 'standard public schema';
      ELSIF EXISTS (${initial}) THEN
        GRANT ALL ON SCHEMA public TO PUBLIC;
      END IF;
    END IF;`;
}
