import { isSecureUrl } from "../../base/loopback.js";
import type { ControlAccess } from "../../feed/control-feed.js";
import type { Reloader } from "../../ops/reloader.js";
import { usageError } from "../failure.js";
import { awaited, optional, rereadable, secret, toggle, type Values } from "../flags.js";
import { certificateFile, fileContent, list, matching } from "../parsers.js";
import { type Identity, readIdentity } from "./client-identity.js";

export const CONTROL_FEED_FLAGS = {
  controlUrl: optional(
    "URL,…",
    "a control plane's --http-listen address, or several, to read the feed from while Redis fails",
    parseUrls,
  ),
  controlToken: rereadable(
    awaited(
      secret(
        optional(
          "KEY",
          "a key from `key create --staff --scope feed`",
          matching(/^dgk_[\w-]+$/, "an access key"),
        ),
      ),
    ),
  ),
  controlCaFile: rereadable(
    optional("FILE", "the CA that signed the control plane's certificate", certificateFile),
  ),
  controlCertFile: rereadable(
    optional("FILE", "a client certificate for the control plane", certificateFile),
  ),
  controlKeyFile: rereadable(optional("FILE", "the private key of --control-cert-file", fileContent)),
  controlAllowPlaintext: toggle("allow an http --control-url beyond loopback"),
};

/** Nothing without --control-url. A missing key is only reported later, since Redis may be able to feed the sidecar. */
export function controlAccessOf(
  flags: Values<typeof CONTROL_FEED_FLAGS>,
  reloader: Reloader,
): ControlAccess | undefined {
  const { controlUrl: urls, controlToken, controlCaFile } = flags;
  const identity = (): Identity => readIdentity("--control", flags.controlCertFile(), flags.controlKeyFile());
  const token = controlToken();
  const tlsGiven = controlCaFile() ?? identity().cert;
  if (!urls && !token && !tlsGiven) return undefined;
  if (!urls) throw usageError("--control-url", "the other --control flags need this one");
  if (tlsGiven && urls.some(({ protocol }) => protocol !== "https:"))
    throw usageError("--control-url", "certificates were given, so the URL must start with https");
  if (!urls.every(isSecureUrl) && !flags.controlAllowPlaintext)
    throw usageError(
      "--control-url",
      "http beyond loopback shows the key on the way; use https, or pass --control-allow-plaintext",
    );

  const access: ReturnType<ControlAccess> = { urls, token };
  const follow = <T>(flag: string, read: () => T, take: (value: T) => void): void => {
    take(read());
    reloader.watch(flag, read, take);
  };
  follow("--control-token-file", controlToken, (next) => {
    access.token = next;
  });
  follow("--control-ca-file", controlCaFile, (ca) => {
    reloader.noteExpiry("--control-ca-file", "authorities", ca);
    access.ca = ca;
  });
  follow("--control-cert-file", identity, (next) => {
    reloader.noteExpiry("--control-cert-file", "chain", next.cert);
    Object.assign(access, next);
  });
  return () => access;
}

function parseUrls(text: string): URL[] {
  const urls = list(text).map((item) => (URL.canParse(item) ? new URL(item) : undefined));
  const isPlain = (url: URL | undefined): url is URL =>
    url !== undefined && /^https?:$/.test(url.protocol) && url.href === url.origin + url.pathname;
  if (urls.length === 0 || !urls.every(isPlain))
    throw new Error("expected https://HOST:PORT or http://HOST:PORT");
  return urls;
}
