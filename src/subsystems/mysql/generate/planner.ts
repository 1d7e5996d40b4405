/** Writes the DDL of MySQL and MariaDB from each object's own. */
import { type DatabaseObject, keyOf } from "../../../schema/model.ts";
import type { Draft, Planner } from "../../planner.ts";
import { inDependencyOrder } from "../../shared/generate/order.ts";
import { named } from "./names.ts";
import { withoutDatabase } from "./own_name.ts";
import { rename } from "./renames.ts";
import { draftSequence } from "./sequences.ts";
import { allowingZeroDates } from "./settings.ts";
import { differing, find, isSame, objectsOf, type Sides, sidesOf } from "./sides.ts";
import { type MysqlSnapshot, snapshot } from "./snapshot.ts";
import { draftCode } from "./stored_code.ts";
import { collationClause } from "./table_options.ts";
import { draftTables } from "./tables.ts";
import { tidied } from "./tidy.ts";

/** See {@link Planner}. */
export const planner: Planner<MysqlSnapshot> = {
  caseless: ["column"],
  snapshot,
  rename,
  withoutDatabase,
  // The server prints these in one spelling, so what differs was meant.
  minds: ({ after }) => /^(index|primary key|foreign key|view)$/.test(after.kind),
  draft: (from, to, options) => Promise.try(() => draft(sidesOf(from, to, options))),
  asDump(statements) {
    // The client takes its character set from the locale.
    const isAscii = !statements.some((each) => /\P{ASCII}/u.test(each));
    return [...isAscii ? [] : ["SET NAMES utf8mb4;"], ...statements];
  },
};

function draft(sides: Sides): Draft {
  const { from, to } = sides;
  const [database] = objectsOf(to, "database");
  const tables = draftTables(sides);
  const code = draftCode(sides, tables.updated);
  const sequencesOf = (side: MysqlSnapshot) => inDependencyOrder(objectsOf(side, "sequence"));
  const dropped = sequencesOf(from).filter((each) => !find(to, each));
  const drop = ({ name }: DatabaseObject) => `DROP SEQUENCE ${named(name)};`;
  const isInTheWay = (sequence: DatabaseObject) => find(to, { ...sequence, kind: "table" });
  return {
    statements: [
      ...database ? alterDatabase(database, from) : [],
      ...grantsOnlyIn(from, to).map((ddl) =>
        ddl.replace("GRANT", "REVOKE").replace(/ TO ('.*?)( WITH GRANT OPTION)?;$/, " FROM $1;")
      ),
      ...code.before,
      ...dropped.filter(isInTheWay).map(drop),
      ...sequencesOf(to).flatMap((each) => draftSequence(each, sides)),
      ...allowingZeroDates(tables.statements, sides),
      ...dropped.filter((each) => !isInTheWay(each)).map(drop),
      ...code.after,
      ...grantsOnlyIn(to, from),
    ],
    unhandled: tables.unhandled,
  };
}

function alterDatabase(wanted: DatabaseObject, from: MysqlSnapshot): string[] {
  const { collation, comment = "''", ENCRYPTION } = wanted.properties;
  const clauses: Readonly<Record<string, string>> = {
    collation: collationClause(String(collation), from),
    comment: `COMMENT ${comment}`,
    ENCRYPTION: `DEFAULT ENCRYPTION '${ENCRYPTION ? "Y" : "N"}'`,
  };
  const changed = differing(find(from, wanted) ?? { properties: {} }, wanted);
  return changed.length > 0 ? [`ALTER DATABASE ${changed.map((each) => clauses[each]).join(" ")};`] : [];
}

function grantsOnlyIn(side: MysqlSnapshot, other: MysqlSnapshot): string[] {
  const others = new Map(objectsOf(other, "grant").map((each) => [keyOf(each), each]));
  return objectsOf(side, "grant").filter((each) => !isSame(others.get(keyOf(each)), each))
    .map(({ ddl = "" }) => `${tidied(ddl)};`).sort();
}
