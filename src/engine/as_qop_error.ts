import { DatabaseFailure } from "../subsystems/failure.ts";
import { missingPermission, QopError } from "../util/errors.ts";

/** What the layers below throw, in the library's one error type. A fault in qop itself passes unchanged. */
export function asQopError(thrown: unknown, signal: AbortSignal): unknown {
  // When cleaning up fails too, the first failure is the one that explains it.
  if (thrown instanceof SuppressedError) return asQopError(thrown.suppressed, signal);
  // Deno's look-up of a host name reports a missing permission as an error of the system.
  if (
    thrown instanceof QopError && thrown.code === "connection" && /getaddrinfo EPERM/.test(thrown.message)
  ) {
    return missingPermission(new Error(`${thrown.message}, which needs --allow-net`));
  }
  if (thrown instanceof QopError && (thrown.code === "aborted" || !signal.aborted)) return thrown;
  if (signal.aborted) {
    const completed = thrown instanceof QopError ? thrown.completed : [];
    return new QopError("aborted", "stopped", { cause: thrown, completed });
  }
  if (thrown instanceof DatabaseFailure) {
    return new QopError("database", "the database refused one of qop's own statements", {
      server: thrown.server,
      hint: /denied|must be owner|readonly|read-only/i.test(thrown.message)
        ? "Grant this user that privilege, or connect as another."
        : undefined,
    });
  }
  return thrown instanceof Deno.errors.NotCapable ? missingPermission(thrown) : thrown;
}
