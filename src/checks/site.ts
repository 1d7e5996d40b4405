/** Chooses where a history is replayed, and refuses statements that would reach the target's server from there. */
import { layerOf } from "../config/settings.ts";
import type { Program } from "../engine/program.ts";
import type { Workspace } from "../engine/workspace.ts";
import { QopError } from "../errors.ts";
import type { Statement } from "../sql/statement.ts";
import type { ScratchSite } from "../subsystems/scratch.ts";
import type { Connection, Driver, Target } from "../subsystems/subsystem.ts";
import { count } from "../wording.ts";

/** Where scratch databases go: at `scratch_url`, or else beside the target. */
export async function openSite(workspace: Workspace, driver: Driver): Promise<ScratchSite> {
  return await siteOf(
    workspace.connect(driver, { elsewhere: workspace.settings.scratchTarget(), notify: quiet(workspace) }),
  );
}

/** The statements that reach outside a scratch database. Throws unless the site is one where they may run. */
export async function outsideStatements(
  programs: readonly Program[],
  { site, workspace, driver }: { site: ScratchSite; workspace: Workspace; driver: Driver },
): Promise<Statement[]> {
  const found = programs.flatMap((program) =>
    program.statements.flatMap((statement) => {
      const reach = site.reach(statement);
      return reach === undefined ? [] : [{ program, statement, reach }];
    })
  );
  const [first] = found;
  if (!first) return [];
  const elsewhere = workspace.settings.scratchTarget();
  if (elsewhere && !await isTargetsServer(site, { workspace, driver, elsewhere })) {
    const statements = count(found.length, "statement reaches", "statements reach");
    const message = `${statements} outside the scratch database. What happens there is not compared`;
    workspace.notify({ type: "warning", message });
    return found.map((each) => each.statement);
  }
  const way = site.server === undefined
    ? "Pass --scratch-url sqlite::memory: to let empty temporary files stand in for the others."
    : elsewhere
    ? "--scratch-url names the target's own server. Name one that can be thrown away."
    : "Pass --scratch-url with a database on another server, one that can be thrown away.";
  throw new QopError("unsafe", `a statement ${first.reach}, which would reach outside the scratch database`, {
    location: first.program.locate(first.statement),
    details: found.length > 1 ? [`and ${count(found.length - 1, "more such statement")}`] : [],
    hint: `Nothing was run. ${way}`,
  });
}

async function isTargetsServer(
  site: ScratchSite,
  { workspace, driver, elsewhere }: { workspace: Workspace; driver: Driver; elsewhere: Target },
): Promise<boolean> {
  if (site.server === undefined || !layerOf(workspace.settings.layers, "connection", "host", "database")) {
    return false;
  }
  let address: string | undefined;
  const addressOf = (target: Target) =>
    driver.describe(target).label.replace(/^.*?\/\/([^/]*@)?([^/]*).*$/s, "$2");
  try {
    address = addressOf(workspace.target());
    const own = await siteOf(workspace.connect(driver, { notify: quiet(workspace) }));
    return own.server === site.server;
  } catch (error) {
    // CI often has neither the target's secrets nor a route to it.
    if (!(error instanceof QopError) || error.code === "aborted") throw error;
    return address === addressOf(elsewhere);
  }
}

async function siteOf(connecting: Promise<Connection>): Promise<ScratchSite> {
  await using connection = await connecting;
  return await connection.scratchSite();
}

/** What a scratch database has to say is of no concern to the user, unless it is left behind. */
function quiet({ notify }: Workspace): Workspace["notify"] {
  return (event) => event.type === "warning" && notify(event);
}
