/** A section says where one kind of object is in the catalog, and what there is to say about it. */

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

/** A name for each code that a column may hold, and null for any other. */
export function choose(column: string, names: Readonly<Record<string, string>>): string {
  return `CASE ${column} ${
    Object.entries(names).map(([code, name]) => `WHEN '${code}' THEN '${name}'`).join(" ")
  } END`;
}

/** True, or null, so that a flag that is off is left out. */
export function flag(condition: string): string {
  return `NULLIF(${condition}, false)`;
}

/** An array's items as text, in a stable order. */
export function sorted(array: string): string {
  return `CASE WHEN ${array} IS NOT NULL THEN (SELECT string_agg(x::text, ', ' ORDER BY x::text COLLATE "C") FROM unnest(${array}) x) END`;
}

/** Another object, by its catalog and id. */
export function described(catalog: string, id: string): string {
  return `pg_describe_object('${catalog}'::regclass, ${id}, 0)`;
}

/** The names of some of a table's columns. */
export function columnNames(table: string, numbers: string): string {
  return `(SELECT string_agg(quote_ident(attname), ', ' ORDER BY attname) FROM pg_attribute
    WHERE attrelid = ${table} AND attnum = ANY (${numbers}))`;
}

/** The object's qualified name. */
export const IDENTITY = "(pg_identify_object(o.tableoid, o.oid, 0)).identity";

/** When a trigger or a rule fires, where that is not as usual. */
export const FIRING = { D: "never", R: "on replicas", A: "always" };

/** A collation's name. */
export const collation = (id: string) => `(SELECT quote_ident(collname) FROM pg_collation WHERE oid = ${id})`;

/** A tablespace's name, unless it is the database's. */
export const tablespace = (id: string) =>
  `CASE WHEN ${id} <> 0 THEN (SELECT spcname FROM pg_tablespace WHERE oid = ${id}) END`;
