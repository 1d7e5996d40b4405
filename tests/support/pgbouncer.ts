/** PgBouncer in transaction mode, in front of a test database. */
import { join } from "node:path";
import { startServer } from "./daemon.ts";
import { findProgram } from "./programs.ts";

/** Its `url` is the same database through the pooler. */
export async function startPgbouncer(database: string, { poolSize = 3 } = {}) {
  const { hostname, port, username, password, pathname } = new URL(database);
  const name = pathname.slice(1);
  const template = Deno.makeTempDirSync({ prefix: "qop-" });
  const login = `user=${username}${password && ` password=${decodeURIComponent(password)}`}`;
  try {
    return await startServer({
      template,
      url: (own) => `postgresql://${username}@127.0.0.1:${own}/${name}`,
      command(directory, own) {
        const config = join(directory, "pgbouncer.ini");
        const lines = [
          "[databases]",
          `${name} = host=${hostname} port=${port} ${login}`,
          "[pgbouncer]",
          "listen_addr = 127.0.0.1",
          `listen_port = ${own}`,
          "unix_socket_dir =",
          "auth_type = any",
          "pool_mode = transaction",
          `default_pool_size = ${poolSize}`,
          "server_round_robin = 1",
        ];
        Deno.writeTextFileSync(config, lines.join("\n"));
        return [findProgram("pgbouncer") ?? "pgbouncer", config];
      },
      ready: /process up/,
      signals: { stop: "SIGTERM", crash: "SIGKILL" },
    });
  } finally {
    Deno.removeSync(template);
  }
}
