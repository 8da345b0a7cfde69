import { readFileSync } from "node:fs";
import type { ConnectionOptions } from "node:tls";

const FILES = { sslrootcert: "ca", sslcert: "cert", sslkey: "key" } as const;
export const TLS_PARAMETERS = ["sslmode", ...Object.keys(FILES)];

/** `require` and `verify-ca` check less in libpq. They have always checked everything here, so weaker modes have other names. */
const CHECKS = new Map<string, ConnectionOptions>([
  ["verify-full", {}],
  ["verify-ca", {}],
  ["require", {}],
  ["verify-ca-only", { checkServerIdentity: () => undefined }],
  ["no-verify", { rejectUnauthorized: false }],
]);

/** The TLS that a database's URL asks for. Only a `local` one may leave that unsaid. */
export function tlsOf(query: URLSearchParams, local: boolean): ConnectionOptions | false {
  const named = Object.entries(FILES).filter(([name]) => query.has(name));
  const mode = query.get("sslmode") ?? (named.length > 0 ? "verify-full" : local && "disable");
  if (!mode) {
    throw new Error(
      "beyond loopback, add ?sslmode=verify-full for TLS, or ?sslmode=disable on a network that something else protects",
    );
  }
  if (mode === "disable" && named.length === 0) return false;
  const checks = CHECKS.get(mode);
  if (!checks)
    throw new Error(
      "sslmode must be verify-full, verify-ca-only or no-verify, or else disable with no certificate files",
    );
  const authority = query.get("sslrootcert");
  const files = named.filter(([name]) => name !== "sslrootcert" || authority !== "system");
  const pems = Object.fromEntries(
    files.map(([name, option]) => [option, readPem(name, query.get(name) ?? "")]),
  );
  // Anyone can get a certificate for some name from a public authority.
  if (mode === "verify-ca-only" && !pems.ca)
    throw new Error(
      "sslmode=verify-ca-only needs sslrootcert, with the file of the database's own authority",
    );
  if (mode === "no-verify" && authority !== null)
    throw new Error("sslmode=no-verify would ignore sslrootcert; use verify-ca-only to check it");
  return { ...checks, ...pems };
}

/** What to change in the URL, for an error that a certificate caused. */
export function certificateAdvice(error: unknown): string | undefined {
  const code = String((error as NodeJS.ErrnoException | undefined)?.code);
  if (code === "ERR_TLS_CERT_ALTNAME_INVALID")
    return "connect by a name that the certificate has, or check only its authority with sslmode=verify-ca-only";
  if (/SELF_SIGNED|^UNABLE_TO_(VERIFY_LEAF|GET_ISSUER)/.test(code))
    return "give the database's authority as sslrootcert, or if it has none, encrypt without a check with sslmode=no-verify";
  return undefined;
}

function readPem(parameter: string, path: string): Buffer {
  try {
    return readFileSync(path);
  } catch (error) {
    throw new Error(
      `the file that ${parameter} names cannot be read (${(error as NodeJS.ErrnoException).code})`,
    );
  }
}
