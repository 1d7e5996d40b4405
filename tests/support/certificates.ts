/** A certificate authority of the test's own, made with `openssl`. */
import { join } from "node:path";
import { run } from "./programs.ts";

/** A certificate and its key, as PEM text and as files. */
export interface Certificate {
  cert: string;
  key: string;
  certFile: string;
  keyFile: string;
}

/** What a certificate says beside its common name. */
export interface CertificateOptions {
  /** Without one it signs itself. */
  issuer?: Certificate;
  /** Whether it may sign others. By default only one without an issuer may. */
  authority?: boolean;
  /** Such as `DNS:localhost,IP:127.0.0.1`. */
  names?: string;
  /** Leaves out every extension, as the recipe in PostgreSQL's manual does. */
  version1?: boolean;
}

/** Writes a new certificate and its key into the folder. */
export async function issue(
  folder: string,
  name: string,
  options: CertificateOptions = {},
): Promise<Certificate> {
  const { issuer, names, version1, authority = !issuer } = options;
  const base = join(folder, crypto.randomUUID());
  const [certFile, keyFile] = [`${base}.crt`, `${base}.key`];
  const curve = [
    "-newkey",
    "ec",
    "-pkeyopt",
    "ec_paramgen_curve:prime256v1",
    "-pkeyopt",
    "ec_param_enc:named_curve",
  ];
  await run("openssl", [
    "req",
    "-new",
    "-nodes",
    ...curve,
    "-subj",
    `/CN=${name}`,
    "-keyout",
    keyFile,
    "-out",
    `${base}.csr`,
  ]);
  const extensions = [
    `basicConstraints=CA:${authority ? "TRUE" : "FALSE"}`,
    names ? `subjectAltName=${names}` : "",
  ];
  await Deno.writeTextFile(`${base}.ext`, extensions.join("\n"));
  await run("openssl", [
    ...["x509", "-req", "-sha256", "-days", "2", "-in", `${base}.csr`, "-out", certFile],
    ...issuer ? ["-CA", issuer.certFile, "-CAkey", issuer.keyFile, "-CAcreateserial"] : ["-signkey", keyFile],
    ...version1 ? [] : ["-extfile", `${base}.ext`],
  ]);
  return {
    cert: await Deno.readTextFile(certFile),
    key: await Deno.readTextFile(keyFile),
    certFile,
    keyFile,
  };
}
