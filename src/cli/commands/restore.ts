import type { RestorePlan } from "../../backups/mod.ts";
import type { Cli } from "../cli.ts";
import { type AnyCommand, command, outputOption, yesOption } from "../options.ts";
import { displayPath } from "../paths.ts";
import { oneLine, printJson, stderr } from "../terminal.ts";

/** `qop restore`. */
export function restoreCommand(cli: Cli): AnyCommand {
  return command("restore", {
    summary: "Replace what the database holds with a backup",
    details: "It first backs up what it replaces. Objects created since the backup are gone afterwards.",
    examples: ["restore", "restore .db-backups/app_backup_20250101_120000.db"],
  })
    .argument("[file]", "the backup (default: the newest of this database)")
    .addOption(yesOption())
    .option("--dry", "check the backup, and say what would be replaced")
    .addOption(outputOption("json"))
    .action(async (file, { yes, dry, output }, invoked) => {
      const ask = (plan: RestorePlan) => {
        stderr.lines(`${what(plan)}.`);
        return cli.ask(invoked, {
          text: plan.replaces ? "Replace all that the database holds?" : "Restore it?",
        });
      };
      const report = await cli.withProject(
        invoked,
        (project) => project.restore({ file, dry, confirm: yes ? undefined : ask }),
      );
      if (output === "json") printJson(report);
      stderr.lines(
        dry
          ? `${what(report)}. It is intact. Nothing was changed.`
          : `Restored ${oneLine(displayPath(report.path))}.`,
      );
    });
}

function what({ path, source, target }: RestorePlan): string {
  const origin = source === target ? "" : `, taken from ${source},`;
  return oneLine(`The backup ${displayPath(path)}${origin} would go into ${target}`);
}
