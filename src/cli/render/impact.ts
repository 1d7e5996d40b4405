/** What a rehearsal found. */
import { blocked, type Finding, findingsOf } from "../../engine/rehearsal/findings.ts";
import type { Hazard } from "../../engine/rehearsal/hazards.ts";
import type { StatementImpact } from "../../engine/rehearsal/impact.ts";
import type { RunReport } from "../../operations/migrate.ts";
import { count, some } from "../../util/wording.ts";
import { oneLine, stdout } from "../terminal.ts";
import { annotation, literal, paragraphs, table } from "./markdown.ts";
import { duration, size } from "./units.ts";

/** A statement that takes this long is listed even when nothing else is to be said of it. */
const SLOW_MS = 1000;

type Migration = RunReport["migrations"][number];

/** A line for each migration, followed by those of its statements that need a look. */
export function printImpact({ migrations, note }: RunReport): void {
  for (const migration of migrations) {
    const hazards = migration.impact?.hazards ?? [];
    const verdict = hazards.length > 0 ? stdout.paint("red", ` [${hazards.join(", ")}]`) : "";
    stdout.lines(
      `${stdout.paint("bold", oneLine(titleOf(migration)))}: ${oneLine(totalsOf(migration))}${verdict}`,
    );
    for (const statement of notableOf(migration)) {
      stdout.lines(
        `  line ${statement.line}: ${oneLine(statement.sql)}${
          statement.leftOut ? "" : stdout.paint("dim", ` (${costOf(statement)})`)
        }`,
      );
      const findings = findingsOf(statement, size);
      for (const { hazard, text } of findings) {
        stdout.lines(`    ${hazard ? stdout.paint("red", `${hazard}: `) : ""}${oneLine(text)}`);
      }
      stdout.lines(...saferWays(findings).map((way) => `    ${stdout.paint("cyan", "safer:")} ${way}`));
    }
  }
  if (note) stdout.lines(oneLine(note));
}

/** The same as a table. Hazards among `failOn` are annotated as errors, the others as warnings. */
export function impactMarkdown({ migrations, note }: RunReport, failOn: readonly Hazard[]): string {
  const rows = migrations.flatMap((migration) => [
    [literal(titleOf(migration)), "", literal(totalsOf(migration))],
    ...notableOf(migration).map((statement) => {
      const findings = findingsOf(statement, size);
      const lines = [
        ...statement.leftOut ? [] : [costOf(statement)],
        ...findings.map(({ hazard, text }) => (hazard ? `**${hazard}**: ` : "") + literal(text)),
        ...saferWays(findings).map((way) => `Safer: ${literal(way)}`),
      ];
      return ["", literal(`line ${statement.line}: ${statement.sql}`), lines.join("<br>")];
    }),
  ]);
  const annotations = migrations.flatMap(({ impact }) =>
    (impact?.statements ?? []).flatMap((statement) =>
      findingsOf(statement, size).flatMap(({ hazard, text, safer }) => {
        const place = {
          file: impact?.file,
          line: statement.line,
          message: `${hazard}: ${text}. ${safer ?? ""}`.trim(),
        };
        return hazard ? [annotation(failOn.includes(hazard) ? "error" : "warning", place)] : [];
      })
    )
  );
  const hazards = [...new Set(migrations.flatMap((each) => each.impact?.hazards ?? []))];
  const unjudged = migrations.flatMap((each) => each.impact?.statements ?? []).filter((each) =>
    each.unjudged.length > 0 || each.doubt || (each.leftOut && each.hazards.length === 0)
  );
  const doubt = migrations.some((each) => each.impact?.judged === false)
    ? "hazards were not judged"
    : unjudged.length > 0 && `could not judge ${count(unjudged.length, "statement")}`;
  return paragraphs(
    `### qop rehearsal: ${[hazards.join(", "), doubt].filter(Boolean).join("; ") || "no hazards"}`,
    rows.length > 0 ? table(["Migration", "Statement", "Impact"], rows) : "Nothing to do.",
    note && literal(note),
    annotations.join("\n"),
  );
}

function titleOf({ id, name, direction }: Migration): string {
  return [id, name, direction === "down" && "(down)"].filter(Boolean).join(" ");
}

/** Brief locks go here, so that a migration with nothing worse stays on one line. */
function totalsOf(migration: Migration): string {
  const statements = migration.impact?.statements ?? [];
  const rows = statements.reduce((total, each) => total + each.rows, 0);
  const prolonged = new Set(
    statements.flatMap((each) => each.locks).filter((lock) => lock.prolonged).map((lock) => lock.table),
  );
  const notable = new Set(notableOf(migration));
  const brief = statements.filter((each) => !notable.has(each) && each.unjudged.length === 0).flatMap((
    each,
  ) => each.locks).filter((lock) => lock.blocksWrites && !prolonged.has(lock.table));
  const tables = Map.groupBy(brief, (lock) => `${lock.mode} lock (${blocked(lock)})`);
  const unjudged = [...new Set(statements.flatMap((each) => each.unjudged))];
  return [
    `${count(statements.length, "statement")}, ${costOf({ durationMs: migration.durationMs, rows })}`,
    ...[...tables].map(([lock, on]) =>
      `brief ${lock} on ${[...new Set(on.map((each) => each.table))].join(", ")}`
    ),
    ...unjudged.length > 0 ? [`could not judge: no rows in ${some(unjudged)}`] : [],
  ].join("; ");
}

function notableOf({ impact }: Migration): StatementImpact[] {
  return (impact?.statements ?? []).filter((each) =>
    each.hazards.length > 0 || each.leftOut || each.doubt || each.durationMs >= SLOW_MS
  );
}

function costOf({ durationMs, rows }: Pick<StatementImpact, "durationMs" | "rows">): string {
  return rows > 0 ? `${duration(durationMs)}, ${count(rows, "row")} changed` : duration(durationMs);
}

function saferWays(findings: readonly Finding[]): string[] {
  return [...new Set(findings.flatMap((each) => each.safer ?? []))];
}
