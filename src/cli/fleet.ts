/** The commands on many tenants: their one question, and their reports. */
import type {
  Fleet,
  FleetReport,
  RolloutOptions,
  TenantAdoption,
  TenantDrift,
  TenantPlan,
  TenantRun,
} from "../tenants/api.ts";
import { QopError } from "../util/errors.ts";
import { FleetError, type TenantResult } from "../util/fleet_error.ts";
import { count } from "../util/wording.ts";
import type { Cli } from "./cli.ts";
import type { AnyCommand } from "./options.ts";
import { driftMarkdown, printDrift } from "./render/drift.ts";
import { tenantsJson } from "./render/error.ts";
import { impactMarkdown, printImpact } from "./render/impact.ts";
import { literal, paragraphs } from "./render/markdown.ts";
import { printScripts } from "./render/script.ts";
import * as render from "./render/tenants.ts";
import { judgeHazards, planLine, type RunFlags } from "./running.ts";
import { printJson, setStatus, stderr, stdout } from "./terminal.ts";

/** The flags that the commands on tenants share. */
interface Flags extends Pick<RolloutOptions<unknown>, "jobs" | "canary" | "maxFailures"> {
  readonly output: string;
}

interface Context {
  readonly cli: Cli;
  readonly invoked: AnyCommand;
  readonly fleet: Fleet;
}

/** `up` and `down`. `run` makes the call, with these options over its own. */
export async function runOnFleet(
  { cli, invoked }: Omit<Context, "fleet">,
  flags: Flags & RunFlags & { reverts?: boolean; backup?: boolean; count?: number; to?: string },
  run: (
    rollout: RolloutOptions<TenantPlan> & Required<Pick<RolloutOptions<TenantPlan>, "confirm">>,
  ) => Promise<FleetReport<TenantRun>>,
): Promise<void> {
  const { jobs, canary, maxFailures, reverts, dry, diff, yes, output, failOn = [] } = flags;
  if (flags.backup) {
    throw new QopError("usage", "--backup is for one database, not for many tenants", {
      hint:
        "Nothing was changed. Back up first, with `qop backup --no-tenants` where the tenants are schemas, " +
        "and otherwise with `qop backup --tenant <name>` for each.",
    });
  }
  // Only a plan for all that is pending shows that a tenant is current.
  const isWhole = !reverts && flags.count === undefined && flags.to === undefined &&
    invoked.args.length === 0;
  const idle = isWhole ? "current" : "with nothing to do";
  const said = new Set<string>();
  const confirm = async ({ tenants }: FleetReport<TenantPlan>) => {
    const plans = render.plansOf(tenants);
    const scripts = new Map(
      plans.flatMap(({ first }) => first.migrations).map((each) => [`${each.id} ${each.sql}`, each]),
    );
    const showSql = () => printScripts(stderr, [...scripts.values()]);
    render.printWarnings(tenants, said);
    for (const group of plans) {
      const heading = `${dry ? "Rehearsal" : "Plan"} for ${count(group.tenants.length, "tenant")} (${
        render.namesOf(group)
      }):`;
      cli.showPlan(heading, group.first.migrations.map(planLine));
    }
    const others = tenants.filter((each) => each.state !== "pending");
    if (others.length > 0) stderr.lines(`Left as they are: ${render.summaryOf(others, () => idle)}`);
    if (diff) showSql();
    const name = reverts && !dry ? cli.nameToType : undefined;
    const verb = dry ? "Rehearse in" : reverts ? "Revert in" : "Apply to";
    const text = `${verb} ${count(tenants.length - others.length, "tenant")}?`;
    const request = `They are protected. Type "${name}" to go ahead:`;
    return (yes && !name) || await cli.ask(invoked, { text, showSql, name, request });
  };
  await reported(run({ jobs, canary, maxFailures, confirm }), { output, said }, (tenants) => {
    const rehearsed = tenants.filter((each) => dry && each.state === "done");
    const summary = render.summaryOf(tenants, (each) => render.describeRun(each, { idle, dry }));
    const sections = rehearsalsOf(rehearsed).map(({ heading, report }) => {
      if (output === "markdown") return paragraphs(`## ${literal(heading)}`, impactMarkdown(report, failOn));
      if (output === "human") {
        stdout.lines(`${heading}:`);
        printImpact(report);
      }
    });
    if (output === "markdown") stdout.lines(paragraphs(...sections, literal(summary)));
    stderr.lines(`${count(tenants.length, "tenant")}: ${summary}`);
    if (rehearsed.length > 0) stderr.lines("Nothing was changed.");
    judgeHazards(cli, rehearsed.flatMap((each) => each.migrations), failOn);
  });
}

/** `list`. */
export async function listFleet(
  { cli, fleet }: Omit<Context, "invoked">,
  flags: Flags & { check?: boolean },
): Promise<void> {
  const { jobs, output, check } = flags;
  await reported(fleet.status({ jobs }), { output }, (tenants) => {
    if (check && tenants.some(({ state }) => state !== "current")) cli.reportFinding();
    if (output !== "human") return;
    const groups = render.groupsOf(tenants.filter((each) => !each.error), render.describeStatus);
    stdout.lines(
      ...groups.map((group) => `${render.describeStatus(group.first)}: ${render.namesOf(group)}`),
      `${count(tenants.length, "tenant")}: ${render.summaryOf(tenants, render.describeStatus)}`,
    );
  });
}

/** `drift`. */
export async function driftOfFleet(
  { cli, fleet }: Omit<Context, "invoked">,
  { jobs, output }: Flags,
): Promise<void> {
  await reported(fleet.drift({ jobs }), { output }, (tenants) => {
    if (tenants.some(({ state }) => state === "drifted")) cli.reportFinding();
    const findings = ({ differences = [], notes = [], replayed, foreign }: TenantDrift) =>
      [replayed, ...differences.map((each) => each.message), ...notes, ...foreign ?? []].join("\n");
    const groups = render.groupsOf(
      tenants.filter((each) => !each.error),
      (each) => render.anonymous(findings(each), each),
    );
    for (const group of groups) {
      const drift = { differences: [], notes: [], replayed: 0, ...group.first };
      if (output === "markdown") {
        stdout.lines(`## ${literal(render.namesOf(group))}`, "", driftMarkdown(drift), "");
      }
      if (output !== "human") continue;
      stdout.lines(stdout.paint("bold", `${render.namesOf(group)}:`));
      printDrift(drift);
      stdout.lines("");
    }
    const summary = render.summaryOf(tenants, ({ state }) => state === "drifted" ? state : "without drift");
    const line = `${count(tenants.length, "tenant")}: ${summary}`;
    if (output !== "json") stdout.lines(output === "markdown" ? literal(line) : line);
  });
}

/** `adopt`. */
export async function adoptFleet(
  { cli, invoked, fleet }: Context,
  flags: Flags & { yes?: boolean; dry?: boolean; table?: string },
): Promise<void> {
  const { jobs, canary, maxFailures, yes, dry, table, output } = flags;
  const said = new Set<string>();
  const show = (tenants: readonly TenantAdoption[]) =>
    stderr.lines(`${count(tenants.length, "tenant")}: ${render.summaryOf(tenants, render.describeAdoption)}`);
  const confirm = ({ tenants }: FleetReport<TenantAdoption>) => {
    render.printWarnings(tenants, said);
    show(tenants);
    return yes || cli.ask(invoked, { text: "Adopt?" });
  };
  await reported(fleet.adopt({ jobs, canary, maxFailures, dry, table, confirm }), { output, said }, show);
  if (dry) stderr.lines("Nothing was changed.");
}

/** Shows what became of the tenants, also when some have failed. The JSON of a failure comes with its error. */
async function reported<T extends TenantResult>(
  call: Promise<FleetReport<T>>,
  { output, said }: { output: string; said?: Set<string> },
  show: (tenants: readonly T[]) => void,
): Promise<void> {
  const report = await call.catch((error) => {
    if (error instanceof FleetError) return error as FleetError<T>;
    throw error;
  });
  setStatus("");
  render.printWarnings(report.tenants, said);
  await render.printFailures(report.tenants);
  show(report.tenants);
  if (report instanceof FleetError) throw report;
  if (output === "json") printJson(tenantsJson(report));
}

/** One rehearsal for each set of hazards and doubts: that of the tenant in which it took longest. */
function rehearsalsOf(tenants: readonly TenantRun[]) {
  const verdicts = ({ migrations }: TenantRun) =>
    JSON.stringify(
      migrations.map((
        { id, impact },
      ) => [id, impact?.statements.map((each) => [each.hazards, each.unjudged.length, Boolean(each.doubt)])]),
    );
  const time = ({ migrations }: TenantRun) => migrations.reduce((total, each) => total + each.durationMs, 0);
  return render.groupsOf(tenants, verdicts).map((group) => {
    const slowest = group.tenants.reduce((a, b) => time(b) > time(a) ? b : a);
    const of = group.tenants.length > 1
      ? ` (the slowest, ${render.namesOf({ first: slowest, tenants: [slowest] })})`
      : "";
    return { heading: `${render.namesOf(group)}${of}`, report: { ...slowest, dry: true } };
  });
}
