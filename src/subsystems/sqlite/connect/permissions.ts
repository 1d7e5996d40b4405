/** A file that SQL or a URI names could be anywhere, so Deno lets SQLite open none unless it restricts nothing. */

/** The `--allow-*` flags that this process lacks, or has only in part. */
export function withheldFlags(): string {
  const names = ["read", "write", "env", "sys", "net", "run", "ffi", "import"] as const;
  return names.filter((name) => {
    const { state, partial } = Deno.permissions.querySync({ name });
    return state !== "granted" || partial;
  }).map((name) => `--allow-${name}`).join(" ");
}
