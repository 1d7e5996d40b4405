/** What a rehearsal can see of the tables from inside its transaction. */
import { raw, sql } from "../../../sql/query.ts";
import type { Table, TableReader } from "../../table_reader.ts";
import type { Row } from "../../subsystem.ts";
import { FIRST_USER_OID } from "../catalog/section.ts";
import { hasShards, SHARE_SETTINGS } from "../connect/distributed/citus.ts";
import { relationsIn } from "../catalog/tenant_scope.ts";
import type { PostgresSession } from "../connect/session.ts";
import type { Wire } from "../connect/wire.ts";
import { dialect } from "../syntax/dialect.ts";
import { begin, hasBegun } from "./undoable_run.ts";

/** The server's counts of what this transaction has done to a table. */
export interface Activity {
  /** How often it was read from end to end. */
  readonly scans: number;
  /** How often one of its indexes was searched. */
  readonly lookups: number;
  /** Rows read, either way. */
  readonly read: number;
  readonly inserted: number;
  readonly updated: number;
  readonly deleted: number;
}

/** One table, at one moment. */
export interface TableState extends Table {
  readonly schema: string;
  /** With its schema, so that it holds under any search path. */
  readonly qualified: string;
  /** Whether it is a table with rows of its own, and not a partitioned one or a materialized view. */
  readonly stores: boolean;
  /** Whether Citus keeps its rows in shards, so that its own file and its activity say nothing of them. */
  readonly sharded: boolean;
  /** The name of the partitioned table that it is a part of, or else its own. */
  readonly root: string;
  /** Changes when its rows are written to a new file. */
  readonly file: string;
  /** Changes with any of its rows in the catalog. */
  readonly version: string;
  readonly activity: Activity;
}

/** What this transaction has locked. */
export interface Locked {
  /** The modes, as in `pg_locks`, by the relation's id. */
  readonly modes: ReadonlyMap<string, readonly string[]>;
  /** The ids of the tables whose shards it keeps all other writers from. */
  readonly serialised: ReadonlySet<string>;
  /** Those of the relations that are tables, and still exist. */
  readonly tables: ReadonlyMap<string, TableState>;
}

const OWN_LOCKS = `FROM pg_catalog.pg_locks
  WHERE pid = pg_catalog.pg_backend_pid() AND locktype = 'relation' AND relation >= ${FIRST_USER_OID}`;

/** The schemas of the tables that Citus itself reads and writes for every statement. */
const CITUS_METADATA = "'pg_catalog', 'columnar_internal'";

/** Citus has writers of a reference table queue on advisory locks, whose keys are the ids of shards. */
const SHARD_LOCKS = `SELECT DISTINCT logicalrelid::oid::text AS id, mode FROM pg_catalog.pg_locks
  JOIN pg_catalog.pg_dist_shard ON shardid = classid::int8 << 32 | objid::int8
  WHERE pid = pg_catalog.pg_backend_pid() AND locktype = 'advisory' AND objsubid = 5 AND mode = 'ExclusiveLock'`;

function statesQuery(which: string): string {
  const rowsOf = (catalog: string, column: string) =>
    `ARRAY(SELECT ctid FROM pg_catalog.${catalog} WHERE ${column} = c.oid ORDER BY 1)`;
  const version = [
    rowsOf("pg_attribute", "attrelid"),
    rowsOf("pg_constraint", "conrelid"),
    rowsOf("pg_index", "indrelid"),
    rowsOf("pg_trigger", "tgrelid"),
  ];
  const counted = (what: string, of = "c.oid") => `pg_catalog.pg_stat_get_xact_${what}(${of})`;
  const ofIndexes = (what: string) =>
    `(SELECT COALESCE(pg_catalog.sum(${
      counted(what, "indexrelid")
    }), 0) FROM pg_catalog.pg_index WHERE indrelid = c.oid)`;
  return `SELECT c.oid::text AS id, nspname::text AS schema, relname::text AS name,
      pg_catalog.format('%I.%I', nspname, relname) AS qualified, relkind = 'r' AS stores,
      ${hasShards("c.oid")} AS sharded,
      (SELECT relname::text FROM pg_catalog.pg_class WHERE c.relispartition AND oid = pg_catalog.pg_partition_root(c.oid)) AS root,
      relfilenode::text AS file, pg_catalog.concat(c.ctid, ${version.join(", ")}) AS version,
      pg_catalog.json_build_object('scans', ${counted("numscans")}, 'lookups', ${ofIndexes("numscans")},
        'read', ${counted("tuples_returned")} + ${ofIndexes("tuples_returned")}, 'inserted', ${
    counted("tuples_inserted")
  },
        'updated', ${counted("tuples_updated")}, 'deleted', ${counted("tuples_deleted")})::text AS activity,
      (SELECT pg_catalog.json_agg(attname ORDER BY attnum) FROM pg_catalog.pg_attribute JOIN pg_catalog.pg_constraint
        ON conrelid = attrelid AND attnum = ANY (conkey) WHERE conrelid = c.oid AND contype = 'p')::text AS key,
      (SELECT pg_catalog.json_object_agg(attnum, attname) FROM pg_catalog.pg_attribute
        WHERE attrelid = c.oid AND attnum > 0 AND NOT attisdropped AND attgenerated = '')::text AS columns
    FROM pg_catalog.pg_class c JOIN pg_catalog.pg_namespace n ON n.oid = relnamespace
    WHERE relkind IN ('r', 'p', 'm') AND relpersistence <> 't' AND ${which}
      AND nspname NOT IN (${CITUS_METADATA})`;
}

/** Every table, by id, or those of these schemas. */
export async function allTables(wire: Wire, schemas?: readonly string[]): Promise<Map<string, TableState>> {
  const within = schemas ? ` AND c.oid = ANY (${relationsIn(schemas)})` : "";
  return statesOf(await wire.rows(raw(statesQuery(`c.oid >= ${FIRST_USER_OID}${within}`))));
}

/** No table changes without a lock, so these are all that a statement can have touched. */
export async function lockedTables(wire: Wire): Promise<Locked> {
  const [locks = [], tables = []] = await wire.send([
    raw(`SELECT relation::text AS id, mode ${OWN_LOCKS}`),
    raw(statesQuery(`c.oid IN (SELECT relation ${OWN_LOCKS})`)),
  ]);
  const onShards = tables.some(({ sharded }) => sharded) ? await wire.rows(SHARD_LOCKS) : [];
  const serialised = new Set(onShards.map(({ id }) => String(id)));
  const modes = [...Map.groupBy(locks, (row) => String(row.id))]
    .map(([id, rows]) => [id, rows.map((row) => String(row.mode))] as const);
  return { modes: new Map(modes), serialised, tables: statesOf(tables) };
}

/** Whether a table's file or shards hold anything. Unlike a query, the first needs no right to read it. */
export async function isOccupied(wire: Wire, table: TableState): Promise<boolean> {
  const { id, sharded } = table;
  if (sharded) return await rowsUpTo(wire, table, 1) > 0;
  return (await wire.rows(`SELECT pg_catalog.pg_relation_size(${id}) > 0 AS occupied`))[0]?.occupied === true;
}

/** How many rows a table has, up to `most`. One that may not be read in full has that many if its file has any. */
export async function rowsUpTo(wire: Wire, table: TableState, most: number): Promise<number> {
  const { id, qualified, sharded } = table;
  if (!sharded && !await isOccupied(wire, table)) return 0;
  const [may] = await wire.rows(`SELECT pg_catalog.has_table_privilege(${id}, 'SELECT')
 AND NOT pg_catalog.row_security_active(${id}::oid) AS read`);
  if (!may?.read) return most;
  const [row] = await wire.rows(
    `SELECT pg_catalog.count(*)::int AS n FROM (SELECT 1 FROM ONLY ${qualified} LIMIT ${most}) t`,
  );
  return Number(row?.n);
}

/** The size of a table with its indexes. */
export async function bytesOf(wire: Wire, id: string): Promise<number> {
  const [row] = await wire.rows(`SELECT pg_catalog.pg_total_relation_size(${id})::text AS bytes`);
  return Number(row?.bytes);
}

/** Reads tables from inside a transaction. */
export function readerInTransaction(wire: Wire, signal: AbortSignal): TableReader<TableState> {
  return {
    ...SPELLING,
    tables: async () => storing(await allTables(wire)),
    async query({ qualified, sharded }, select) {
      const [policies] = await wire.rows(
        sql`SELECT pg_catalog.row_security_active(oid) AND pg_catalog.pg_has_role(relowner, 'USAGE') AS hide
        FROM pg_catalog.pg_class WHERE oid = ${qualified}::text::pg_catalog.regclass`,
      );
      // Policies hide rows even from the owner, and a drop takes the hidden ones too.
      const unforced = policies?.hide ? [`ALTER TABLE ${qualified} NO FORCE ROW LEVEL SECURITY`] : [];
      const results = await wire.send([
        "SAVEPOINT qop_reading",
        ...sharded ? [SHARE_SETTINGS] : [],
        // A table without a key is compared in the order of its file.
        "SET LOCAL synchronize_seqscans = off",
        "SET LOCAL max_parallel_workers_per_gather = 0",
        "SET LOCAL jit = off",
        "SET LOCAL extra_float_digits = 1",
        "SET LOCAL bytea_output = hex",
        "SET LOCAL DateStyle = ISO",
        "SET LOCAL TimeZone = UTC",
        ...unforced,
        select(`ONLY ${qualified}`),
        "ROLLBACK TO qop_reading",
        "RELEASE qop_reading",
      ], { signal });
      return [...results.at(-3) ?? []];
    },
  };
}

/** Reads the tables of a scratch database, between its migrations or inside an undoable run. */
export function tableReader(session: PostgresSession): TableReader<TableState> {
  const reader = readerInTransaction(session.wire, session.options.signal);
  return {
    ...reader,
    async query(table, select) {
      await using _transaction = hasBegun(session) ? undefined : await begin(session);
      return await reader.query(table, select);
    },
  };
}

/** Those of the tables that have rows of their own. */
export function storing(tables: ReadonlyMap<string, TableState>): Map<string, TableState> {
  return new Map(tables.entries().filter(([, table]) => table.stores));
}

const SPELLING: Pick<TableReader, "text" | "hex" | "hash"> = {
  text: (_, column) => `(${dialect.quoteIdentifier(column)}::text COLLATE "C")`,
  hex(_, column) {
    const name = dialect.quoteIdentifier(column);
    return `(CASE WHEN pg_catalog.pg_typeof(${name}) = 'pg_catalog.bytea'::pg_catalog.regtype
      THEN pg_catalog.substr(${name}::text, 3)
      WHEN pg_catalog.pg_typeof(${name}) = ANY ('{text,varchar,bpchar,json,jsonb}'::pg_catalog.regtype[])
      THEN pg_catalog.encode(pg_catalog.convert_to(${name}::text, pg_catalog.getdatabaseencoding()), 'hex')
      END COLLATE "C")`;
  },
  hash: (texts) => `pg_catalog.hashtext(${texts.join(" || ',' || ")})`,
};

function statesOf(rows: readonly Row[]): Map<string, TableState> {
  return new Map(rows.map((row) => [String(row.id), {
    id: String(row.id),
    name: String(row.qualified).replace(/^public\./, ""),
    schema: String(row.schema),
    bareName: String(row.name),
    qualified: String(row.qualified),
    stores: row.stores === true,
    sharded: row.sharded === true,
    root: String(row.root ?? row.name),
    file: `${row.file}${row.sharded ? " in shards" : ""}`,
    version: String(row.version),
    activity: JSON.parse(String(row.activity)),
    columns: new Map(Object.entries<string>(JSON.parse(String(row.columns ?? "{}")))),
    key: JSON.parse(String(row.key ?? "[]")),
  }]));
}
