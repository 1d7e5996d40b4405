/** The query for the whole schema. It adds what objects of every kind have: an owner, grants and a comment. */
import { databaseWide } from "./database_wide.ts";
import { relations } from "./relations.ts";
import { routinesAndTypes } from "./routines_and_types.ts";
import { FIRST_USER_OID, type Section } from "./section.ts";
import { tableParts } from "./table_parts.ts";

/** One row: the deployer's name, and the objects as JSON. `deployer` is SQL for that role's id. */
export function catalogQuery(major: number, deployer: string): string {
  const sections = [...relations(major), ...tableParts(), ...routinesAndTypes(), ...databaseWide(major)];
  return `
    WITH deployer AS MATERIALIZED (SELECT ${deployer} AS id),
    member AS MATERIALIZED (
      SELECT objid FROM pg_depend
      WHERE refclassid = 'pg_extension'::regclass AND refobjid >= ${FIRST_USER_OID} AND deptype = 'e'),
    space AS MATERIALIZED (SELECT oid FROM pg_namespace WHERE nspname !~ '^(pg_|information_schema$)'),
    relation AS MATERIALIZED (
      SELECT c.*, c.tableoid AS class, c.oid::regclass::text AS name FROM pg_class c
      WHERE c.oid >= ${FIRST_USER_OID} AND c.relnamespace IN (SELECT oid FROM space)
        AND c.oid NOT IN (SELECT objid FROM member) AND c.reltype NOT IN (SELECT objid FROM member)),
    object (class, id, part, kind, name, parent, owner, acl, usual, properties) AS (
      ${sections.map(select).join(" UNION ALL ")})
    SELECT pg_get_userbyid((SELECT id FROM deployer))::text AS owner,
      replace(current_setting('qop.search_path'), '"$user"', quote_ident(pg_get_userbyid((SELECT id FROM deployer)))) AS path,
      json_agg(json_build_array(kind, name, parent, properties, ${EXTRAS}) ORDER BY part, kind, parent COLLATE "C", name COLLATE "C")::text AS objects
    FROM object LEFT JOIN (SELECT * FROM pg_description WHERE objoid >= ${FIRST_USER_OID} OR objoid = 2200) d
      ON (d.classoid, d.objoid, d.objsubid) = (class, id, part) AND description <> 'standard public schema'`;
}

/** Who granted is left out, and so is what the owner, or everyone, has from the start. */
function privileges(verb: string, [list, unless]: [string, string]): string {
  const exploded = (acl: string) =>
    `SELECT grantee, privilege_type, is_grantable FROM unnest(${acl}) item, aclexplode(ARRAY[item])`;
  return `SELECT format('${verb} %s', privilege_type, CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END)
    || CASE WHEN is_grantable THEN ' WITH GRANT OPTION' ELSE '' END COLLATE "C"
    FROM (${exploded(list)} EXCEPT ${exploded(unless)}) privilege`;
}

const EXTRAS = `
  CASE WHEN owner <> (SELECT id FROM deployer) THEN pg_get_userbyid(owner) END, quote_literal(description),
  CASE WHEN acl IS NOT NULL THEN
    ARRAY(${privileges("GRANT %s TO", ["acl", "usual"])} UNION ${
  privileges("REVOKE %s FROM", ["usual", "acl"])
} ORDER BY 1)
  END`;

function select(section: Section): string {
  const { from, where, kind, name, parent = "NULL", owner = "NULL", acl = "NULL", properties = {} } = section;
  const { identity = "o.tableoid, o.oid, 0", usual = "NULL" } = section;
  const ordinary = `o.oid >= ${FIRST_USER_OID} AND o.oid NOT IN (SELECT objid FROM member)`;
  const pairs = Object.entries(properties).map(([key, value]) => `'${key}', ${value}`);
  return `SELECT ${identity}, (${kind})::text, (${name})::text, (${parent})::text, (${owner})::oid,
      (${acl})::aclitem[], (${usual})::aclitem[], json_strip_nulls(json_build_object(${pairs.join(", ")}))
    FROM ${from} WHERE ${section.identity ? "true" : ordinary} AND ${where ?? "true"}`;
}
