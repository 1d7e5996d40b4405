/**
 * The settings that statements need. Stored code keeps those of the session that made it, and the mysql client
 * must be told where it ends.
 */
import { type DatabaseObject, partsOf } from "../../../schema/model.ts";
import { endOf } from "../../../sql/tokens.ts";
import { matches } from "../../../sql/words.ts";
import { modesOf } from "../catalog/stored_code.ts";
import { tokensIn } from "../catalog/text.ts";
import { named } from "./names.ts";
import { objectsOf, type Sides } from "./sides.ts";

const ZERO_DATE = /^'(\d{4}-00-\d\d|\d{4}-\d\d-00)\b/;
const AGAINST_ZERO_DATES = /^(NO_ZERO_DATE|NO_ZERO_IN_DATE|TRADITIONAL)$/;

/** An object, and the statement that makes it. */
export interface Creation {
  readonly object: DatabaseObject;
  readonly sql: string;
}

/** Each statement under the settings that its object has, and then the session as it was. */
export function withSettings(creations: readonly Creation[], sides: Sides): string[] {
  let delimiter = "//";
  while (creations.some(({ sql }) => sql.includes(delimiter))) {
    delimiter = delimiter === "//" ? "$$" : `${delimiter}$`;
  }
  const [opening, closing] = [`DELIMITER ${delimiter}\n`, "\nDELIMITER ;"];
  const statements: string[] = [];
  let current = settingsOf(undefined, sides);
  const change = (object?: DatabaseObject) => {
    const wanted = settingsOf(object, sides);
    statements.push(...wanted.filter((each) => !current.includes(each)));
    current = wanted;
  };
  for (const { object, sql } of creations) {
    change(object);
    const tokens = tokensIn(sql, String(object.properties.sql_mode));
    const last = tokens.at(-1);
    // A comment at its end would swallow the delimiter.
    const text = last && endOf(last) < sql.trimEnd().length ? `${sql}\n` : sql;
    if (!tokens.some((each) => matches(each, ";"))) statements.push(`${text};`);
    else {
      const start = statements.at(-1)?.endsWith(closing) &&
        `${statements.pop()?.slice(0, -closing.length)}\n\n`;
      statements.push(`${start || opening}${text} ${delimiter}${closing}`);
    }
  }
  change();
  return statements;
}

/** A strict server neither makes nor alters a table that has a zero date as a default. */
export function allowingZeroDates(statements: readonly string[], { from, to }: Sides): readonly string[] {
  const modes = from.session.sql_mode?.split(",") ?? [];
  const lenient = modes.filter((mode) => !AGAINST_ZERO_DATES.test(mode));
  const isNeeded = lenient.length < modes.length &&
    [from, to].flatMap((side) => objectsOf(side, "table")).some((table) =>
      partsOf(table, "column").some((column) =>
        /^(date|timestamp)/.test(column.type.sql) && ZERO_DATE.test(column.default ?? "")
      ) &&
      statements.some((each) => each.includes(named(table.name)))
    );
  return isNeeded
    ? [`SET sql_mode = '${lenient}';`, ...statements, `SET sql_mode = '${modes}';`]
    : statements;
}

function settingsOf(object: DatabaseObject | undefined, { from: { session }, collation }: Sides): string[] {
  const { properties = {} } = object ?? {};
  const mode = properties.sql_mode === modesOf(session.sql_mode ?? "") ? undefined : properties.sql_mode;
  // The catalog names a collation of strings only if it minds case.
  const usual = session.collation_connection;
  const hasStrings = tokensIn(object?.ddl ?? "").some(({ kind }) => kind === "string");
  const strings = properties["collation of strings"] ??
    (hasStrings && !usual?.endsWith("_ci") ? "utf8mb4_general_ci" : usual);
  return [
    `SET sql_mode = ${mode ?? `'${session.sql_mode}'`};`,
    `SET time_zone = '${properties["time zone"] ?? session.time_zone}';`,
    `SET collation_connection = '${strings}';`,
    `ALTER DATABASE COLLATE ${properties["collation of variables"] ?? collation};`,
  ];
}
