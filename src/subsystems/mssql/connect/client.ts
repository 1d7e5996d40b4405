/** Opens one connection with tedious, and says why when it cannot. */
import { Connection, type ConnectionConfiguration } from "tedious";
import { timerDelay } from "../../../util/duration.ts";
import { messageOf, NO_DATABASE, QopError } from "../../../util/errors.ts";
import { type Address, serverName } from "./address.ts";
import type { ServerError } from "./errors.ts";
import { certificatesOf, checkBeforeLogin, Distrust } from "./tls.ts";

const CANNOT_OPEN_DATABASE = [4060, 911];
/** The server or the database is starting, moving or busy. Most are Azure's. */
const PASSING = [921, 922, 17187, 17809, 18401, 10928, 10929, 40197, 40501, 40613, 49918, 49919, 49920];

/** Makes one attempt, or two where encryption is optional and the server has none. */
export async function openClient(address: Address, signal?: AbortSignal): Promise<Connection> {
  signal?.throwIfAborted();
  const certificates = certificatesOf(address);
  const connection = new Connection(configurationOf(address, certificates));
  checkBeforeLogin(connection, address, certificates);
  const said: ServerError[] = [];
  const hear = (error: ServerError) => void said.push(error);
  const { promise, resolve, reject } = Promise.withResolvers<void>();
  const stop = () => reject(signal?.reason);
  signal?.addEventListener("abort", stop);
  // The listener stays, for a connection that breaks while idle: its next request reports that.
  connection.on("error", reject).on("errorMessage", hear);
  try {
    connection.connect((error) => error ? reject(error) : resolve());
    await promise;
    return connection;
  } catch (error) {
    connection.close();
    signal?.throwIfAborted();
    if (codeOf(error) !== "EENCRYPT" || address.tls.encrypt !== "optional") {
      throw explain(error, { address, said });
    }
    return await openClient({ ...address, tls: { ...address.tls, encrypt: "disabled" } }, signal);
  } finally {
    signal?.removeEventListener("abort", stop);
    connection.removeListener("errorMessage", hear);
  }
}

function configurationOf(address: Address, certificates: string | undefined): ConnectionConfiguration {
  const { host, port, instance, database, tls, login: { kind, user: userName, password = "", domain = "" } } =
    address;
  // Null leaves these as the login has them, as sqlcmd does. The types of tedious lack it.
  const asTheLogin = { language: address.language ?? null, dateFormat: null, datefirst: null } as object;
  return {
    server: host,
    authentication: kind === "token"
      ? { type: "azure-active-directory-access-token", options: { token: password } }
      : kind === "ntlm"
      ? { type: "ntlm", options: { userName, password, domain } }
      : { type: "default", options: { userName, password } },
    options: {
      ...asTheLogin,
      ...instance ? { instanceName: instance } : { port },
      database,
      appName: address.application ?? "qop",
      encrypt: tls.encrypt === "strict" ? "strict" : tls.encrypt !== "disabled",
      trustServerCertificate: !tls.verify,
      serverName: tls.certificateHost?.replace(/^\*/, host.split(".")[0] ?? ""),
      cryptoCredentialsDetails: { ca: certificates },
      readOnlyIntent: address.readOnly ?? false,
      multiSubnetFailover: address.multiSubnet ?? false,
      connectTimeout: timerDelay(address.connectTimeout || Infinity),
      requestTimeout: 0,
      cancelTimeout: 0,
      maxRetriesOnTransientErrors: 0,
    },
  };
}

function codeOf(error: unknown): unknown {
  return (error as { code?: unknown }).code;
}

function causesOf(error: unknown): unknown[] {
  if (!(error instanceof Error)) return [];
  return [error, ...[error.cause, ...error instanceof AggregateError ? error.errors : []].flatMap(causesOf)];
}

function explain(
  error: unknown,
  { address, said }: { address: Address; said: readonly ServerError[] },
): unknown {
  const causes = causesOf(error);
  const denied = causes.find((each) => each instanceof Deno.errors.NotCapable);
  if (denied) return denied;
  const [place, message] = [serverName(address), messageOf(causes.at(-1) ?? error)];
  const [first] = said;
  if (first) return refusal(first, address);
  if (codeOf(error) === "EENCRYPT") {
    return address.tls.encrypt === "disabled"
      ? new QopError("config", `${place} requires encryption`, { hint: "Remove encrypt=disable." })
      : new QopError("config", `${place} does not offer encryption`, {
        hint: "Turn TLS on in the server, or accept the risk with encrypt=false.",
      });
  }
  if (error instanceof Distrust || /certificate|cert's|UnknownIssuer|CaUsedAsEndEntity/i.test(message)) {
    return new QopError("config", `the certificate of ${place} was not accepted: ${message}`, {
      hint:
        "Name its authority with certificate=<file>, or the certificate itself with serverCertificate=<file>. " +
        "trustServerCertificate=true accepts any, as a development server needs.",
    });
  }
  return new QopError("connection", `cannot connect to ${place}: ${message}`, {
    hint: codeOf(error) === "EINSTLOOKUP" || (address.instance && codeOf(error) === "ETIMEOUT")
      ? "An instance is found through SQL Server Browser, on UDP port 1434. Start that, or give the instance's port."
      : `Check that the server is running${
        address.tls.encrypt === "strict"
          ? " and has TDS 8, which encrypt=strict needs"
          : ", and listens on TCP"
      }. --wait waits for one that is starting.`,
  });
}

function refusal({ number, message }: ServerError, address: Address): QopError {
  const [place, server] = [serverName(address), { message, code: String(number) }];
  if (PASSING.includes(number)) return new QopError("connection", `${place} is not ready`, { server });
  // The server says the same of a database that is missing and of one that this login may not open.
  if (CANNOT_OPEN_DATABASE.includes(number) || /^database .* does not exist/.test(message)) {
    return new QopError("database", `cannot open the database ${address.database} at ${place}`, {
      server,
      ...NO_DATABASE,
      hint: `${NO_DATABASE.hint} If it exists, this login needs a user in it.`,
    });
  }
  return new QopError(
    "authentication",
    `${place} refused the login of ${address.login.user || "the token"}`,
    {
      server,
      hint:
        "Check the user, the password (in the connection or QOP_PASSWORD), and that the server takes such logins.",
    },
  );
}
