import type { Subsystem } from "../subsystem.ts";

/** PostgreSQL, directly or through a pooler. */
export const postgres: Subsystem = {
  name: "postgres",
  aliases: ["pg"],
  title: "PostgreSQL",
  recognises: (url) =>
    /^(postgres(ql)?|pg):local$/i.test(url) ||
    /^(jdbc:postgresql:|(postgres(ql)?(\+\w+)?|postgis|pgx[45]?):\/\/)/i.test(url) ||
    /(^|\s)(host|hostaddr|dbname|service)\s*=/.test(url),
  exampleUrl: "postgresql://user@localhost:5432/app",
  server: { usualPort: 5432, variables: ["PGHOST", "PGDATABASE", "PGSERVICE"] },
  defaultSchema: "public",
  permissions: {
    "--allow-net": "to reach the server",
    "--allow-run": "to run pg_dump and its relatives for backups, and a local scratch server",
  },
  driver: async () => (await import("./driver.ts")).driver,
  localServer: async (options) => (await import("./checks/local_server.ts")).startLocalServer(options),
};
