/** Runs a new migration's up on rows: `may-fail`, and what the rehearsal measures. */
import { findingsOf } from "../../engine/rehearsal/findings.ts";
import type { StatementImpact } from "../../engine/rehearsal/impact.ts";
import type { Statement } from "../../sql/statement.ts";
import { count, some } from "../../util/wording.ts";
import type { ReplayStep } from "../replay.ts";
import { type Culprit, findCulprit } from "./culprit.ts";
import { failureOnRows } from "./failures.ts";
import { names } from "./naming.ts";
import type { Notebook } from "./notebook.ts";
import type { Failure, Rows, Trial } from "./trial.ts";

/** How an up ended. */
export type Ending = { readonly rows: Rows } | { readonly failure: Failure };

/** Without one of these, the statements after it would destroy what it was to have saved. */
const MAY_SAVE_VALUES = /^(?!ALTER\b|CREATE\s+(UNIQUE\s+)?INDEX\b)/i;
const MAY_LOSE_VALUES =
  /^(?!ALTER\b|CREATE\s+(UNIQUE\s+)?INDEX\b)|\b(DROP|TYPE|MODIFY|CHANGE|IGNORE|CONVERT)\b/i;
const DEPENDS_ON_VALUES =
  /^(UPDATE|DELETE|INSERT\b[^]*\bSELECT|MERGE|WITH|DO|CALL|CREATE\s+UNIQUE)\b|^ALTER\b[^]*\b(UNIQUE|PRIMARY|CHECK|REFERENCES|SET\s+NOT|TYPE|MODIFY|CHANGE)\b/i;
const MOST_FAILURES = 10;

/** How the sentence about each measured hazard starts, and how it goes on to a further table. */
const SENTENCES = [
  ["data-loss", "On the sample rows, it ", ", and "],
  ["blocking-lock", "Its ", ", and its "],
  ["rewrite", "It ", ", and "],
] as const;

/** The run of one up, on ever milder rows until it succeeds. */
export class UpRun {
  readonly #up: ReplayStep;
  readonly #trial: Trial;
  readonly #notebook: Notebook;
  /** Each failure that rows may have caused, by its statement. */
  readonly #failures = new Map<Statement | undefined, { failure: Failure; culprit?: Culprit }>();
  /** What was measured of each statement, on each kind of rows that it ran on. */
  readonly #impacts = new Map<Statement, StatementImpact[]>();

  constructor(up: ReplayStep, { trial, notebook }: { trial: Trial; notebook: Notebook }) {
    this.#up = up;
    this.#trial = trial;
    this.#notebook = notebook;
  }

  /** Leaves the up applied, unless it fails without rows too. `beforeEach` sees the rows of each attempt. */
  async run(beforeEach: () => Promise<void>): Promise<Ending> {
    const trial = this.#trial;
    let ending: Ending | undefined;
    for (const rows of trial.ladder) {
      if (ending) await trial.refill(rows);
      await beforeEach();
      const { failure: proven, kept = false } = await this.#measure();
      // A rehearsal leaves some statements out, so only a row or a real run proves that a migration fails.
      const failure = proven ?? await trial.apply(this.#up, { run: kept });
      ending = failure ? { failure } : { rows };
      if (!failure) break;
      if (rows.generated === "none") this.#failures.delete(failure.statement);
      else this.#failures.getOrInsert(failure.statement, { failure });
    }
    this.#report(ending as Ending);
    return ending as Ending;
  }

  /** Measures all that runs on these rows, by leaving out one failing statement after another. */
  async #measure(): Promise<{ failure?: Failure; kept?: boolean }> {
    const { compiled } = this.#up;
    let [statements, proven] = [compiled.statements, undefined as Failure | undefined];
    for (let failures = 0; statements.length > 0 && failures < MOST_FAILURES; failures++) {
      const left = new Set(statements);
      const blocks = compiled.blocks.flatMap((block): typeof compiled.blocks =>
        Array.isArray(block) ? [block.filter((each) => left.has(each))] : left.has(block) ? [block] : []
      );
      const step = { ...this.#up, compiled: { ...compiled, blocks, statements } };
      const result = await this.#trial.measure(step, { keep: failures === 0 });
      if ("impacts" in result) {
        result.impacts.forEach((impact, at) =>
          this.#impacts.getOrInsert(statements[at] as Statement, []).push(impact)
        );
        return { failure: proven, kept: result.kept };
      }
      const { statement } = result;
      const end = statement ? statements.indexOf(statement) + 1 : statements.length;
      const culprit = this.#failures.get(statement)?.culprit ??
        await findCulprit(result, { statements: statements.slice(0, end), trial: this.#trial });
      if (culprit) {
        this.#failures.getOrInsert(statement, { failure: result, culprit });
        proven ??= result;
      }
      if (!statement) break;
      statements = statements.toSpliced(end - 1, MAY_SAVE_VALUES.test(statement.text) ? Infinity : 1);
    }
    return { failure: proven };
  }

  #report(ending: Ending): void {
    const [notebook, { compiled }] = [this.#notebook, this.#up];
    const { quote } = notebook;
    for (const [statement, { failure, culprit }] of this.#failures) {
      notebook.find("may-fail", { statement, ...failureOnRows(failure, { culprit, quote }) });
    }
    if ("failure" in ending) return;
    for (const statement of compiled.statements) {
      const impacts = this.#impacts.get(statement);
      if (impacts) this.#reportImpacts(statement, impacts.map((each) => this.#inProduction(each, statement)));
      else if (statement.kind !== "session") {
        notebook.doubt(statement, "it could not be run on rows, so its losses and locks were not measured");
      }
    }
  }

  #reportImpacts(statement: Statement, impacts: readonly StatementImpact[]): void {
    const notebook = this.#notebook;
    const findings = impacts.map((impact) => Map.groupBy(findingsOf(impact), ({ hazard }) => hazard));
    for (const [hazard, opening, joint] of SENTENCES) {
      const own = findings.flatMap((each) => [...each].filter(([found]) => found === hazard))[0]?.[1];
      if (!own) continue;
      const safer = [...new Set(own.flatMap((each) => each.safer ?? []))];
      notebook.find(hazard, {
        statement,
        message: `${opening}${own.slice(0, 3).map(({ text }) => text).join(joint)}${
          own.length > 3 ? `, with ${own.length - 3} more like that` : ""
        }.`,
        safer: safer.slice(0, 3).join(" ") || null,
      });
    }
    const [{ leftOut, unjudged, doubt, rows, losses }] = impacts as [StatementImpact];
    const mild = this.#trial.onlyMild.filter((table) =>
      DEPENDS_ON_VALUES.test(statement.text) && names(statement, table)
    );
    if (leftOut) notebook.doubt(statement, `it was left out, as ${leftOut}`);
    else if (unjudged.length > 0 && this.#failures.has(statement)) {
      if (MAY_LOSE_VALUES.test(statement.text)) {
        notebook.doubt(statement, "it fails on mild rows too, so its losses were not measured");
      }
    } else if (unjudged.length > 0) {
      notebook.doubt(statement, `there are no rows in ${some(unjudged)}`);
    } else if (mild.length > 0) {
      notebook.doubt(statement, `${some(mild)} had only mild rows, as an earlier migration fails on others`);
    } else if (doubt) notebook.doubt(statement, doubt);
    if (rows > 0 && losses.length === 0 && /^(UPDATE|DELETE|MERGE|WITH)\b/i.test(statement.text)) {
      notebook.count(statement, `It changes ${count(rows, "sample row")}.`);
    }
  }

  /** Without what concerns the tables and columns that production does not have yet. */
  #inProduction(impact: StatementImpact, statement: Statement): StatementImpact {
    const { earlier, unfilled } = this.#trial;
    // The rehearsal knows neither virtual tables, nor that a table which is only read should have had rows.
    const alsoUnfilled = unfilled.flatMap(({ table: { name, label } }) =>
      (DEPENDS_ON_VALUES.test(statement.text) || /^DROP\s+TABLE\b/i.test(statement.text)) &&
        names(statement, name)
        ? label
        : []
    );
    return {
      ...impact,
      // The table that the statement works on comes before those that were locked earlier.
      locks: impact.locks.toSorted((a, b) =>
        Number(names(statement, b.table)) - Number(names(statement, a.table))
      ),
      losses: impact.losses.filter(({ table, column }) => !earlier.holdsNothingOld(table, column)),
      unjudged: [...new Set([...impact.unjudged, ...alsoUnfilled])].filter((table) =>
        !earlier.isFresh(table)
      ),
    };
  }
}
