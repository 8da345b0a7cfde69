import { createSecureContext } from "node:tls";
import { usageError } from "../failure.js";

export interface Identity {
  cert?: Buffer;
  key?: Buffer;
}

/**
 * The files of PREFIX-cert-file and PREFIX-key-file. They are not replaced at the same instant, so they count only as a
 * pair that fits.
 */
export function readIdentity(prefix: string, cert: Buffer | undefined, key: Buffer | undefined): Identity {
  if (!cert !== !key)
    throw usageError(
      `${prefix}-${cert ? "key" : "cert"}-file`,
      "a client certificate and its key go together",
    );
  try {
    if (cert) createSecureContext({ cert, key });
  } catch (error) {
    throw usageError(`${prefix}-key-file`, error);
  }
  return { cert, key };
}
