/** A throwaway MariaDB, from the machine's binaries. */
import { join } from "node:path";
import { account, cachedFolder, type Server, startServer } from "./daemon.ts";
import { findProgram, missingPrograms, run } from "./programs.ts";

const SMALL = ["--innodb-log-file-size=16M", "--innodb-buffer-pool-size=64M"];

/** How a private server differs from the usual one. */
export interface MysqlOptions {
  /** As in `my.cnf`. */
  settings?: Record<string, string | number>;
  /** Turns TLS on. PEM text; `ca` is the authority for client certificates. */
  tls?: { cert: string; key: string; ca?: string };
}

/** Starts a server of the test's own. Its superuser is `root`, and its socket `<directory>/mysql.sock`. */
export async function startMysql({ settings, tls }: MysqlOptions = {}): Promise<Server> {
  const [server, install] = [findProgram("mariadbd"), findProgram("mariadb-install-db")];
  if (!server || !install) throw new Error(missingPrograms(["mariadbd"]));
  const version = /\d+\.\d+\.\d+/.exec(await run(server, ["--no-defaults", "--version"]));
  const template = await cachedFolder(`data-mariadb-${version}`, async (folder) => {
    const options = Deno.build.os === "windows" ? [] : [
      "--no-defaults",
      "--auth-root-authentication-method=normal",
      "--skip-test-db",
      `--tmpdir=${folder}`,
      ...SMALL,
    ];
    await run(install, [...options, `--datadir=${folder}`], { cwd: folder, ...account });
  });
  return await startServer({
    template,
    files: tls && { "server.crt": tls.cert, "server.key": tls.key, "ca.crt": tls.ca ?? "" },
    url: (port) => `mysql://root@127.0.0.1:${port}/mysql`,
    command: (directory, port) => [
      server,
      "--no-defaults",
      "--console",
      ...SMALL,
      ...Object.entries({
        port,
        "bind-address": "127.0.0.1",
        datadir: join(directory, "data"),
        // A starting server deletes the temporary tables that it finds there, whoever made them.
        tmpdir: directory,
        socket: join(directory, "mysql.sock"),
        "pid-file": "mariadb.pid",
        "max-connections": 200,
        // Commits reach the system, so they survive `crash`, but are not synced.
        "innodb-flush-log-at-trx-commit": 2,
        "innodb-flush-method": "nosync",
        "innodb-doublewrite": 0,
        "debug-no-sync": 1,
        ...tls && { "ssl-cert": join(directory, "server.crt"), "ssl-key": join(directory, "server.key") },
        ...tls?.ca && { "ssl-ca": join(directory, "ca.crt") },
        ...settings,
      }).map(([name, value]) => `--${name}=${value}`),
    ],
    ready: /ready for connections/,
    signals: { stop: "SIGTERM", crash: "SIGKILL" },
  });
}
