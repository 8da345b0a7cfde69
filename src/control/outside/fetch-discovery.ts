import { lookup } from "node:dns";
import { once } from "node:events";
import type { IncomingMessage } from "node:http";
import { get } from "node:https";
import { isIP, type LookupFunction } from "node:net";
import { isPublicAddress } from "../../base/public-address.js";

const TIMEOUT_MS = 5000;
const MAX_BYTES = 256 * 1024;

/** Its message is for the owner who chose the URL. It never holds anything that the other side sent. */
export class FetchFault extends Error {}

const NOT_PUBLIC =
  "The issuer's host is at a private, loopback or link-local address, which this platform does not contact.";

// The connection uses the very addresses that were checked, so a second answer from DNS changes nothing.
const publicOnly: LookupFunction = (host, options, done) =>
  lookup(host, { ...options, all: true }, (error, found) => {
    if (error) return done(error, []);
    const [first] = found;
    if (!first || !found.every(({ address }) => isPublicAddress(address)))
      return done(new FetchFault(NOT_PUBLIC), []);
    return options.all ? done(null, found) : done(null, first.address, first.family);
  });

/** Gets the body at a URL that a tenant chose: over https, without redirects, bounded in time and size. */
export async function fetchDiscovery(url: URL, allowPrivate: boolean): Promise<string> {
  if (url.protocol !== "https:") throw new FetchFault("Only an https issuer can be checked.");
  const host = url.hostname.replace(/^\[(.*)\]$/, "$1");
  if (!allowPrivate && isIP(host) && !isPublicAddress(host)) throw new FetchFault(NOT_PUBLIC);

  const signal = AbortSignal.timeout(TIMEOUT_MS);
  const request = get(url, {
    agent: false,
    signal,
    headers: { accept: "application/json" },
    ...(!allowPrivate && { lookup: publicOnly }),
  });
  request.on("error", () => {});
  try {
    const [response] = (await once(request, "response")) as [IncomingMessage];
    const status = response.statusCode ?? 0;
    if (status >= 300 && status < 400)
      throw new FetchFault(
        `${url} redirects elsewhere. Enter the issuer exactly as the identity provider names itself.`,
      );
    if (status !== 200) throw new FetchFault(`${url} answered with HTTP ${status}. Check the issuer's path.`);
    let body = Buffer.alloc(0);
    for await (const part of response) {
      body = Buffer.concat([body, part]);
      if (body.length > MAX_BYTES)
        throw new FetchFault(
          `${url} is larger than ${MAX_BYTES / 1024} KiB, so it is no discovery document.`,
        );
    }
    return body.toString();
  } catch (error) {
    if (error instanceof FetchFault) throw error;
    throw new FetchFault(
      signal.aborted
        ? `${host} did not answer within ${TIMEOUT_MS / 1000} seconds.`
        : causeOf(host, error as NodeJS.ErrnoException),
    );
  } finally {
    request.destroy();
  }
}

function causeOf(host: string, { code = "no answer" }: NodeJS.ErrnoException): string {
  if (code === "ENOTFOUND") return `There is no host called ${host}. Check its spelling.`;
  return /CERT|SIGNATURE/.test(code)
    ? `The certificate of ${host} is not valid (${code}).`
    : `${host} cannot be reached (${code}).`;
}
