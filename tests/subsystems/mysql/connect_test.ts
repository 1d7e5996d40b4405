/** Reaching MySQL: how a URL is read, and what a server of this file's own then sees. */
import assert from "node:assert/strict";
import { join } from "node:path";
import { type ErrorCode, type OpenOptions, QopError } from "../../../src/mod.ts";
import { describe, resolveAddress } from "../../../src/subsystems/mysql/connect/address.ts";
import { Wire } from "../../../src/subsystems/mysql/connect/wire.ts";
import { issue } from "../../support/certificates.ts";
import { createDatabase, eachDatabase } from "../../support/databases.ts";
import { testWith } from "../../support/programs.ts";
import { column, failure, Sandbox } from "../../support/project.ts";
import { chosenUrl, startMysql } from "../../support/servers.ts";

Deno.test("mysql: a URL is read in each form that drivers write", () => {
  const cases: Record<string, object> = {
    "mysql://ann:pw@db:3307/app": { user: "ann", password: "pw", host: "db", port: 3307, database: "app" },
    " MariaDB://ann@db/app\n": { password: undefined, port: 3306, database: "app" },
    "mysql:///app": { host: "localhost", socket: undefined },
    "mysql://ann@[::1]:3307/my%20app": { host: "::1", port: 3307, database: "my app" },
    "mysql://ann:pw@tcp(db:3307)/app": { host: "db", port: 3307 },
    "mysql://ann:pw@unix(/run/my.sock)/app": { socket: "/run/my.sock", database: "app" },
    "mysql://ann@%2Frun%2Fmy.sock/app": { socket: "/run/my.sock" },
    "mysql://ann@localhost/app?socketPath=/run/a@b.sock": { user: "ann", socket: "/run/a@b.sock" },
    "mysql://db/app?user=ann@corp&password=a@b%26": { user: "ann@corp", password: "a@b&", host: "db" },
    "mysql://ann@corp:a:/?#@%zz@db/app": { user: "ann@corp", password: "a:/?#@%zz", host: "db" },
    "mysql://db/app?connect-timeout=3&charset=utf8mb4&multiStatements=true": { connectTimeout: 3 },
  };
  for (const [url, expected] of Object.entries(cases)) {
    assert.partialDeepStrictEqual(resolveAddress({ url }), expected, url);
  }
});

Deno.test("mysql: each driver's way to ask for TLS has its meaning", () => {
  const cases = {
    "": "preferred",
    "ssl-mode=VERIFY_IDENTITY": "verify_identity",
    "sslmode=require": "required",
    "tls=true": "verify_identity",
    "tls=skip-verify": "required",
    "ssl=false": "disabled",
    "ssl-ca=ca.crt": "verify_ca",
    "ssl-cert=a.crt&ssl-key=a.key": "required",
    "socket=/run/my.sock": "disabled",
  };
  for (const [query, mode] of Object.entries(cases)) {
    assert.equal(resolveAddress({ url: `mysql://db/app?${query}` }).tls.mode, mode, query);
  }
});

Deno.test("mysql: flags beat the URL, and the label has no password", () => {
  const url = "mysql://ann:hunter2@db/app?socket=/run/my.sock";
  assert.equal(describe({ url }).label, "mysql://ann@localhost/app?socket=/run/my.sock");
  const flags = { host: "::1", port: 3307, user: "bob", database: "other", password: "hunter3" };
  assert.equal(describe({ url, ...flags }).label, "mysql://bob@[::1]:3307/other");
  assert.equal(resolveAddress({ url, ...flags }).password, "hunter3");
});

Deno.test("mysql: what cannot be honoured is refused, without the password", () => {
  const cases = {
    "db": /names no database/,
    "db:0/app": /port/,
    "db:x/app": /malformed host or port/,
    "::1/app": /malformed host or port/,
    "db/app?ssl-crl=a": /unknown option "ssl-crl"/,
    "db/app?password=a&hunter2": /unknown option$/,
    "db/app?ssl-mode=maybe": /must be disabled or/,
    "db/app?charset=latin1": /must be utf8mb4/,
    "db/app?ssl-mode=required&tls=false": /contradicts/,
    "db/app?ssl-mode=required&ssl-ca=a": /would not use ssl-ca/,
    "db/app?ssl-mode=verify_ca": /needs ssl-ca/,
    "db/app?ssl-cert=a": /needs both/,
    "db/app?ssl-mode=preferred&ssl-cert=a&ssl-key=b": /might not use ssl-cert/,
  };
  for (const [rest, message] of Object.entries(cases)) {
    assert.throws(() => resolveAddress({ url: `mysql://ann:hunter2@${rest}` }), (error) => {
      assert.ok(error instanceof QopError && error.code === "config", rest);
      assert.match(error.message, message);
      return !`${error.message} ${error.hint}`.includes("hunter2");
    });
  }
});

eachDatabase("a mode that needs TLS refuses a server without it", async (db) => {
  using box = new Sandbox({ ...db, url: `${db.url}?ssl-mode=required` });
  assert.match((await failure((await box.open()).init(), "config")).message, /does not offer TLS/);
  assert.deepEqual(await db.tables(), []);
}, { only: chosenUrl("mysql") ? [] : ["mysql"] });

testWith(["mariadbd", "openssl"], "mysql: connecting to a server with its own authority", async (t) => {
  using folder = new Sandbox();
  const [authority, stranger] = await Promise.all(["ours", "theirs"].map((name) => issue(folder.root, name)));
  const own = await issue(folder.root, "server", { issuer: authority, names: "DNS:localhost" });
  const client = await issue(folder.root, "client", { issuer: authority });
  await using server = await startMysql({
    tls: { ...own, ca: authority.cert },
    // MySQL 5.7 hides information_schema.session_status without it.
    settings: { "loose-show-compatibility-56": 1 },
  });
  await using db = await createDatabase("mysql", server);
  await db.exec("CREATE TABLE seen (id INT AUTO_INCREMENT PRIMARY KEY, how TEXT)");

  const url = (query = "", { login = "root", host = "127.0.0.1" } = {}) =>
    `mysql://${login}@${host}:${server.port}/${db.name}?${query}`;
  const addUser = (name: string, rest: string) =>
    db.exec(`CREATE USER ${name}@localhost ${rest}; GRANT ALL ON ${db.name}.* TO ${name}@localhost`);

  /** Runs a migration, and returns its user and transport as the server saw them. */
  async function seenAs(url: string, options?: OpenOptions) {
    using box = new Sandbox({ kind: "mysql", url }, {
      1: `INSERT INTO seen (how) SELECT CONCAT_WS(' ', user, IF(host LIKE '%:%', 'tcp', 'socket'),
            IF(variable_value = '', NULL, 'tls'))
          FROM information_schema.processlist, information_schema.session_status
          WHERE id = CONNECTION_ID() AND variable_name = 'SSL_CIPHER'`,
    });
    const project = await box.open(options);
    await project.up();
    await project.mark("1", "pending");
    return (await column(db, "SELECT how FROM seen ORDER BY id")).at(-1);
  }

  /** Fails with the code at once, though it may wait for a server. */
  async function refused(url: string, code: ErrorCode) {
    using box = new Sandbox({ kind: "mysql", url });
    const error = await failure((await box.open({ wait: 5 })).status(), code);
    assert.equal(box.messages("waiting"), "");
    return error;
  }

  await t.step("a password may hold any character, escaped or not", async () => {
    const password = "p@ss:/?#&=%+ é🙂";
    await addUser("ann", `IDENTIFIED BY '${password}'`);
    for (const written of [password, encodeURIComponent(password)]) {
      assert.equal(await seenAs(url("", { login: `ann:${written}` })), "ann tcp tls");
    }
    assert.equal(await seenAs(url("ssl=false", { login: "ann:wrong" }), { password }), "ann tcp");
  });

  await t.step("a wrong password is tried once", async () => {
    const denials = async () =>
      Number((await db.query("SHOW GLOBAL STATUS LIKE 'Aborted_connects'"))[0].Value);
    const before = await denials();
    const error = await refused(url("", { login: "ann:hunter2" }), "authentication");
    assert.equal(await denials(), before + 1);
    assert.doesNotMatch(JSON.stringify([error.message, error]), /hunter2/);
  });

  await t.step("a missing database is named", async () => {
    assert.match(String((await refused(url().replace(db.name, "nowhere"), "database")).hint), /Create/);
  });

  await t.step({
    name: "a Unix socket is used in each way of naming it",
    ignore: Deno.build.os === "windows",
    async fn() {
      const path = join(server.directory, "mysql.sock");
      assert.equal(await seenAs(url(`socket=${path}`)), "root socket");
      assert.equal(await seenAs(`mariadb://root@unix(${path})/${db.name}`), "root socket");
      assert.equal(await seenAs(url(), { host: path }), "root socket");
      assert.equal(await seenAs(url(`socket=${path}&ssl-mode=required`)), "root socket tls");
      await failure(seenAs(url(`socket=${path}.gone`)), "connection");
    },
  });

  await t.step("each TLS mode encrypts as it says", async () => {
    const trusting = `ssl-ca=${authority.certFile}`;
    assert.equal(await seenAs(url("ssl-mode=disabled")), "root tcp");
    for (const query of ["", "ssl-mode=required", `ssl-mode=verify_ca&${trusting}`]) {
      assert.equal(await seenAs(url(query)), "root tcp tls", query);
    }
    assert.equal(
      await seenAs(url(`ssl-mode=verify_identity&${trusting}`, { host: "localhost" })),
      "root tcp tls",
    );
  });

  await t.step("a certificate of another authority or for another host is refused", async () => {
    const impostor = await issue(folder.root, "ours");
    for (
      const each of [
        url(`ssl-ca=${stranger.certFile}`),
        url(`ssl-ca=${impostor.certFile}`),
        url(`ssl-mode=verify_identity&ssl-ca=${authority.certFile}`),
        url("ssl-mode=verify_identity", { host: "localhost" }),
      ]
    ) assert.match((await refused(each, "config")).message, /^TLS with .* failed/, each);
  });

  await t.step("a client certificate logs in", async () => {
    await addUser("bob", "REQUIRE SUBJECT '/CN=client'");
    const login = { login: "bob" };
    assert.equal(
      await seenAs(url(`ssl-cert=${client.certFile}&ssl-key=${client.keyFile}`, login)),
      "bob tcp tls",
    );
    await refused(url("", login), "authentication");
  });

  await t.step("a certificate file that cannot be used is refused", async () => {
    folder.write("text.crt", "hello");
    await refused(url(`ssl-ca=${folder.path("gone.crt")}`), "file");
    await refused(url(`ssl-ca=${folder.path("text.crt")}`), "config");
    await refused(url(`ssl-ca=${authority.keyFile}`), "config");
    await refused(url(`ssl-cert=${client.certFile}&ssl-key=${own.keyFile}`), "config");
    await refused(url(`ssl-cert=${client.keyFile}&ssl-key=${client.certFile}`), "config");
    await refused(url(`ssl-cert=${stranger.certFile}&ssl-key=${stranger.keyFile}`), "config");
  });
});

eachDatabase("the driver sends no query of its own after a reset", async (db) => {
  await using wire = await Wire.open(resolveAddress({ url: db.url }));
  await wire.reset();
  assert.equal(Number((await wire.row("SHOW SESSION STATUS LIKE 'Com_select'")).Value), 0);
}, { only: ["mysql"] });
