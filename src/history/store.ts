/** Reads the history's tables, of any generation, and brings them up to date before a write. */
import type { TableChoice } from "../config/settings.ts";
import { list, type Query, raw, sql } from "../sql/query.ts";
import type { Dialect } from "../sql/statement.ts";
import { DatabaseFailure } from "../subsystems/failure.ts";
import type { Connection, Row } from "../subsystems/subsystem.ts";
import { QopError } from "../util/errors.ts";
import { compareText } from "../util/text.ts";
import { checksum, progressSeal } from "./checksum.ts";
import type { Applied, History, LogEntry, Progress, StoredScripts } from "./history.ts";
import { HUGE_SCRIPT, KEPT_UP, Records } from "./records.ts";
import { hasRows, type Survey, survey, type TableNames, tableNames, upgradeQueries } from "./tables.ts";

const IDS_PER_QUERY = 500;
/** The operation of an event that is a note for later replays, and no part of the audit trail. */
const DEFAULTS = "defaults";

/** The history in one database. */
export class HistoryStore {
  readonly names: TableNames;
  /** Builds the statements that change it. They need {@link upgrade} to have run. */
  readonly records: Records;
  readonly #connection: Connection;
  readonly #dialect: Dialect;
  #survey: Survey | undefined;

  constructor(connection: Connection, { tables, dialect }: { tables: TableChoice; dialect: Dialect }) {
    this.#connection = connection;
    this.#dialect = dialect;
    this.names = tableNames(tables);
    this.records = new Records(connection.syntax, this.names);
  }

  /** The record as it is now. Writes nothing, and fetches no SQL whose checksum is stored. */
  async read(): Promise<History> {
    this.#survey = undefined;
    const { applied, columns } = await this.#surveyed();
    const time = this.#time("created_at");
    const has = (column: string) => applied?.columns.includes(column);
    const text = has("checksum") ? "CASE WHEN checksum IS NULL THEN up END AS up" : "up";
    const extras = ["checksum", "name", "comment", "locked"].filter(has);
    const size = this.#connection.syntax.sizeOf?.("up");
    if (size) extras.push(`CASE WHEN ${size} >= ${HUGE_SCRIPT} THEN 1 END AS huge`);
    const [migrations, repeatable, progress] = await Promise.all([
      applied ? this.#select(applied.name, ["id", time, text, ...extras]) : [],
      columns.repeatable ? this.#select(this.names.repeatable, ["id", time, "checksum"]) : [],
      columns.progress ? this.#select(this.names.progress, columns.progress) : [],
    ]);
    this.records.huge?.clear();
    for (const { id, huge } of migrations) if (huge) this.records.huge?.add(withoutPrefix(id));
    return {
      applied: byId(migrations.map((row) => appliedOf(row, withoutPrefix(row.id)))),
      repeated: byId(repeatable.map((row) => appliedOf(row, String(row.id)))),
      progress: byId(progress.map(progressOf)),
    };
  }

  /** The stored SQL of applied migrations. */
  async scripts(ids: readonly string[]): Promise<Map<string, StoredScripts>> {
    const { applied } = await this.#surveyed();
    const found = new Map<string, StoredScripts>();
    for (let start = 0; applied && start < ids.length; start += IDS_PER_QUERY) {
      const wanted = ids.slice(start, start + IDS_PER_QUERY).flatMap((id) => [id, `id=${id}`]);
      const table = raw(this.#connection.syntax.table(applied.name));
      const query = sql`SELECT * FROM ${table} WHERE id IN (${list(wanted)})`;
      for (const row of await this.#connection.query(query)) found.set(withoutPrefix(row.id), scriptsOf(row));
    }
    return found;
  }

  /** The text of each repeatable script as it last ran, in the order they ran. */
  async repeatableScripts(): Promise<Map<string, string>> {
    if (!(await this.#surveyed()).columns.repeatable) return new Map();
    const rows = await this.#select(this.names.repeatable, ["id", "script"], "ORDER BY created_at, id");
    return new Map(rows.map((row) => [String(row.id), String(row.script)]));
  }

  /** Every run of a repeatable script, oldest first. Those that no longer count are `superseded`. */
  async repeatableRuns(): Promise<{ id: string; at: string; text: string; superseded: boolean }[]> {
    if (!(await this.#surveyed()).columns.repeatable) return [];
    const { events, repeatable } = this.names;
    const runs = ["migration_id AS id", this.#time("executed_at"), "sql_command AS script"];
    const logged = await this.#select(events, runs, "WHERE operation = 'repeat' ORDER BY executed_at");
    const current = await this.#select(
      repeatable,
      ["id", this.#time("created_at"), "script"],
      "ORDER BY created_at, id",
    );
    const last = new Map(logged.map((row) => [row.id, row]));
    const repeated = new Set(
      current.map((row) => last.get(row.id)?.script === row.script && last.get(row.id)),
    );
    return [...logged.filter((row) => !repeated.has(row)), ...current].map((row) => ({
      id: String(row.id),
      at: rfc3339(row.moment),
      text: String(row.script),
      superseded: !current.includes(row),
    })).sort((a, b) => compareText(a.at, b.at));
  }

  /** The audit trail, oldest first. */
  async log(): Promise<LogEntry[]> {
    const { columns } = await this.#surveyed();
    const time = this.#time("executed_at");
    const tables = await Promise.all((["log", "events"] as const).map((table) => {
      const present = columns[table]?.filter((column) => LOG_COLUMNS.includes(column));
      return present ? this.#select(this.names[table], [time, ...present]) : [];
    }));
    const order = (entry: LogEntry) => entry.at + entry.id;
    const isAction = ({ operation }: Row) => operation !== DEFAULTS && operation !== KEPT_UP;
    return tables.flat().filter(isAction).map(logEntryOf).sort((a, b) => order(a) < order(b) ? -1 : 1);
  }

  /** Notes the database's defaults, where it has any. Call it before the first migration runs. */
  async recordDefaults(): Promise<void> {
    const { databaseDefaults } = this.#connection.syntax;
    if (databaseDefaults === undefined) return;
    const note = this.records.logged("", { operation: DEFAULTS, script: raw(databaseDefaults) });
    await this.#connection.write([note]).catch((error) => {
      // The migrations do not need it, and a replay can infer it.
      if (!(error instanceof DatabaseFailure)) throw error;
    });
  }

  /** What {@link recordDefaults} noted last. */
  recordedDefaults(): Promise<string | undefined> {
    return this.#lastScript("events", sql`operation = ${DEFAULTS}`);
  }

  /** The SQL of an `up` or a `down` in the audit trail. For a baseline, that is not stored anywhere else. */
  scriptOf({ id }: LogEntry): Promise<string | undefined> {
    return this.#lastScript("log", sql`id = ${id}`);
  }

  /** The baseline that this database last started from, the ids that it stood for, and the audit trail since. */
  async baseline(): Promise<{ id: string; text: string; covered: string[]; since: LogEntry[] } | undefined> {
    const log = await this.log();
    const end = log.findLastIndex(({ operation }) => operation === "baseline");
    const ran = log.findIndex(({ operation }, at) => at > end && operation === "up");
    const line = end === -1 ? undefined : log[ran];
    const text = line && await this.scriptOf(line);
    if (!line || text === undefined) return undefined;
    const start = log.findLastIndex(({ operation }, at) => at < end && operation !== "baseline") + 1;
    const covered = log.slice(start, end + 1).map(({ migration }) => migration);
    return { id: line.migration, text, covered, since: log.slice(ran + 1) };
  }

  /** Whether qop has ever recorded anything here, even if all of it was reverted since. */
  async wasUsed(): Promise<boolean> {
    const { columns } = await this.#surveyed();
    for (const table of ["log", "events"] as const) {
      if (columns[table] && await hasRows(this.#connection, this.names[table])) return true;
    }
    return false;
  }

  /** Whether the tables exist and have today's shape. */
  async isCurrent(): Promise<boolean> {
    return (await this.#upgradeQueries()).length === 0;
  }

  /** Creates or upgrades the tables, in one transaction. Call it under the lock, after {@link read}. */
  async upgrade(): Promise<void> {
    const queries = await this.#upgradeQueries();
    if (queries.length === 0) return;
    await this.#connection.establish(queries);
    this.#survey = undefined;
  }

  async #upgradeQueries(): Promise<Query[]> {
    const { syntax } = this.#connection;
    return upgradeQueries(await this.#surveyed(), { names: this.names, syntax, dialect: this.#dialect });
  }

  async #lastScript(table: "log" | "events", condition: Query): Promise<string | undefined> {
    if (!(await this.#surveyed()).columns[table]) return undefined;
    const name = raw(this.#connection.syntax.table(this.names[table]));
    const rows = await this.#connection.query(
      sql`SELECT sql_command FROM ${name} WHERE ${condition} ORDER BY executed_at, id`,
    );
    return textOf(rows.at(-1)?.sql_command) ?? undefined;
  }

  #time(column: string): string {
    return `${this.#connection.syntax.timeAsText(column)} AS moment`;
  }

  async #surveyed(): Promise<Survey> {
    this.#survey ??= await survey(this.#connection, this.names);
    const { applied, columns } = this.#survey;
    if (applied && !applied.columns.includes("up")) throw notOurs(applied.name);
    if (columns.log && !columns.log.includes("sql_command")) throw notOurs(this.names.log);
    return this.#survey;
  }

  #select(table: string, columns: readonly string[], suffix = ""): Promise<Row[]> {
    const name = this.#connection.syntax.table(table);
    return this.#connection.query(raw(`SELECT ${columns.join(", ")} FROM ${name} ${suffix}`));
  }
}

const LOG_COLUMNS = ["id", "migration_id", "operation", "executed_by", "host", "duration_ms", "error"];

function notOurs(table: string): QopError {
  return new QopError("config", `the table ${table} exists, but is not one of qop's`, {
    hint: "Give qop's tables other names with table_prefix.",
  });
}

function appliedOf(row: Row, id: string): Applied {
  return {
    id,
    at: rfc3339(row.moment),
    checksum: textOf(row.checksum) ?? checksum(String(row.up)),
    name: textOf(row.name),
    comment: textOf(row.comment),
    locked: flagOf(row.locked) ?? false,
  };
}

function progressOf(row: Row): Progress {
  const [digest, running] = [String(row.digest), textOf(row.running)];
  const { seal, ...details } = JSON.parse(textOf(row.details) ?? "{}");
  return {
    id: String(row.id),
    direction: row.direction === "down" ? "down" : "up",
    finished: Number(row.finished),
    digest,
    running,
    details: seal === progressSeal({ digest, running }) ? details : {},
  };
}

function scriptsOf(row: Row): StoredScripts {
  const script = (direction: string) => ({
    file: `the stored ${direction} of ${withoutPrefix(row.id)}`,
    text: String(row[direction]),
    transaction: flagOf(row[`${direction}_transaction`]) ?? true,
  });
  return { up: script("up"), down: flagOf(row.irreversible) ? undefined : script("down") };
}

function logEntryOf(row: Row): LogEntry {
  const duration = textOf(row.duration_ms);
  return {
    id: String(row.id),
    migration: withoutPrefix(row.migration_id),
    operation: String(row.operation),
    at: rfc3339(row.moment),
    user: textOf(row.executed_by),
    host: textOf(row.host),
    durationMs: duration === null ? null : Number(duration),
    error: textOf(row.error),
  };
}

function byId<T extends { id: string }>(items: readonly T[]): Map<string, T> {
  return new Map(items.map((item) => [item.id, item]));
}

/** 0.4 stored ids as their folders' names. */
function withoutPrefix(id: unknown): string {
  return String(id).replace(/^id=/, "");
}

function textOf(value: unknown): string | null {
  return value === null || value === undefined ? null : String(value);
}

function flagOf(value: unknown): boolean | undefined {
  const text = textOf(value);
  return text === null ? undefined : /^(1|t|true)$/i.test(text);
}

/** Always to the millisecond, so that times order as text. */
function rfc3339(stored: unknown): string {
  const time = String(stored).replace(" ", "T");
  const dot = time.indexOf(".");
  return dot === -1 ? `${time}.000Z` : `${time.slice(0, dot + 4).padEnd(dot + 4, "0")}Z`;
}
