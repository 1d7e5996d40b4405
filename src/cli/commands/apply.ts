import type { Cli } from "../cli.ts";
import { type AnyCommand, command } from "../options.ts";
import { remoteOption, runAndReport, runCommand, unlockOption } from "../running.ts";

const ID = "the migration's id, with or without id=";

/** `qop apply up` and `qop apply down`. */
export function applyCommand(cli: Cli): AnyCommand {
  const up = runCommand("up", { summary: "Apply one migration", examples: ["apply up 1734000000000"] })
    .argument("<id>", ID)
    .option("--lock", "lock it against being reverted")
    .action((only, flags, invoked) =>
      runAndReport(
        { cli, invoked, flags },
        (project, options) => project.up({ ...options, only, lock: flags.lock }),
      )
    );

  const down = runCommand("down", { summary: "Revert one migration", examples: ["apply down 1734000000000"] })
    .argument("<id>", ID)
    .addOption(remoteOption())
    .addOption(unlockOption())
    .action((only, flags, invoked) => {
      const { remote, unlock } = flags;
      return runAndReport(
        { cli, invoked, flags },
        (project, options) => project.down({ ...options, only, remote, unlock }),
      );
    });

  return command("apply", {
    summary: "Apply or revert one migration, wherever it is in the order",
    examples: ["apply up 1734000000000"],
  }).addCommand(up).addCommand(down);
}
