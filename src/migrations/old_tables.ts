/** Some histories alter or read their old tool's table, which on an empty database nothing has created. */

/** The tools' history tables, in SQL that every database takes. */
const COLUMNS = {
  "golang-migrate": ["schema_migrations", "version bigint NOT NULL PRIMARY KEY, dirty boolean NOT NULL"],
  sqlx: [
    "_sqlx_migrations",
    "version bigint NOT NULL PRIMARY KEY, description text, installed_on timestamp NULL, success boolean, " +
    "checksum text, execution_time bigint",
  ],
  dbmate: ["schema_migrations", "version varchar(128) NOT NULL PRIMARY KEY"],
  goose: [
    "goose_db_version",
    "id bigint, version_id bigint NOT NULL, is_applied boolean NOT NULL, tstamp timestamp NULL",
  ],
  diesel: [
    "__diesel_schema_migrations",
    "version varchar(50) NOT NULL PRIMARY KEY, run_on timestamp NOT NULL DEFAULT CURRENT_TIMESTAMP",
  ],
  prisma: [
    "_prisma_migrations",
    "id varchar(36) NOT NULL PRIMARY KEY, checksum varchar(64), finished_at timestamp NULL, migration_name varchar(255), " +
    "logs text, rolled_back_at timestamp NULL, started_at timestamp NULL, applied_steps_count integer",
  ],
  flyway: [
    "flyway_schema_history",
    "installed_rank integer NOT NULL PRIMARY KEY, version varchar(50), description varchar(200), type varchar(20), " +
    "script varchar(1000), checksum integer, installed_by varchar(100), installed_on timestamp NULL, " +
    "execution_time integer, success boolean",
  ],
} as const;

/** A layout's `prerequisites`: each of these tools' tables that a script uses and does not create. */
export function oldTables(...tools: (keyof typeof COLUMNS)[]): (script: string) => string[] {
  return (script) =>
    tools.map((tool) => COLUMNS[tool])
      .filter(([table]) => needs(script, table))
      .map(([table, columns]) => `CREATE TABLE IF NOT EXISTS ${table} (${columns})`);
}

function needs(script: string, table: string): boolean {
  if (!new RegExp(table, "i").test(script)) return false;
  const code = script.replace(/--.*|\/\*[^]*?\*\/|'[^']*'/g, " ");
  const follows = (words: string) =>
    new RegExp(`\\b(${words})\\s+([\\w"\`]+\\.)?["\`]?${table}(?![\\w$])`, "i").test(code);
  const creates = follows(String.raw`CREATE\s+TABLE(\s+IF\s+NOT\s+EXISTS)?|RENAME\s+TO`);
  return !creates && follows("TABLE|ONLY|FROM|JOIN|INTO|UPDATE|TRUNCATE|ON|REFERENCES");
}
