import type { Cli } from "../cli.ts";
import type { AnyCommand } from "../options.ts";
import { remoteOption, runAndReport, runCommand, unlockOption } from "../running.ts";

/** `qop redo`. */
export function redoCommand(cli: Cli): AnyCommand {
  return runCommand("redo", {
    summary: "Revert the newest migration and apply it again",
    details:
      "Its files may have been edited. With --remote, the down that was stored with it undoes the old text.",
    examples: ["redo", "redo --remote"],
  })
    .addOption(remoteOption())
    .addOption(unlockOption())
    .action((flags, invoked) => {
      const { remote, unlock } = flags;
      return runAndReport(
        { cli, invoked, flags },
        (project, options) => project.redo({ ...options, remote, unlock }),
      );
    });
}
