import type { DescService } from "@bufbuild/protobuf";
import {
  type Client,
  Code,
  ConnectError,
  createClient,
  type Interceptor,
  type Transport,
} from "@connectrpc/connect";
import { createConnectTransport } from "@connectrpc/connect-node";
import { lastGood } from "../../base/last-good.js";
import { isSecureUrl } from "../../base/loopback.js";
import { messageOf } from "../../base/refusal.js";
import { ErrorInfoSchema } from "../../gen/google/rpc/status_pb.js";
import { CliError, EXIT, usageError } from "../failure.js";
import { defaulted, optional, rereadable, toggle, type Values } from "../flags.js";
import { note } from "../output.js";
import { certificateFile, duration, fileContent } from "../parsers.js";
import { withRemedy } from "../remedies.js";

const SLOW_MS = 5000;

export function serverUrl(text: string): URL {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (!url || !["http:", "https:", "unix:"].includes(url.protocol) || url.username || url.password) {
    throw new Error("expected http://HOST:PORT, https://HOST:PORT or unix:PATH");
  }
  return url;
}

export const CONNECTION_FLAGS = {
  url: defaulted("URL", "the control plane's --http-listen address", serverUrl, "http://127.0.0.1:7431"),
  caFile: rereadable(
    optional("FILE", "the CA certificate that the server's certificate must be signed by", certificateFile),
  ),
  certFile: rereadable(optional("FILE", "a client certificate, for mutual TLS", certificateFile)),
  keyFile: rereadable(optional("FILE", "the private key of --cert-file", fileContent)),
  allowPlaintext: toggle("allow an http URL beyond loopback"),
  timeout: defaulted(
    "DURATION",
    "give up on a call after this long, not counting --wait",
    duration("1ms", "1h"),
    "2m",
  ),
};

/** Reads the token and the certificates again for each call, so that a command that runs for long outlives them. */
export function connect<S extends DescService>(
  service: S,
  flags: Values<typeof CONNECTION_FLAGS> & { token?: () => string },
  extraTimeMs: number = 0,
): Client<S> {
  const { url } = flags;
  const socketPath = url.protocol === "unix:" ? decodeURIComponent(url.pathname) : undefined;
  if (!socketPath && !isSecureUrl(url) && !flags.allowPlaintext) {
    throw usageError(
      "--url",
      "http beyond loopback can be read on the way; use https, or pass --allow-plaintext",
    );
  }
  if (!flags.certFile() !== !flags.keyFile())
    throw usageError(
      flags.certFile() ? "--key-file" : "--cert-file",
      "a certificate and its key go together",
    );

  const credentials = lastGood(
    () => ({ token: flags.token?.(), ca: flags.caFile(), cert: flags.certFile(), key: flags.keyFile() }),
    warnOnce(),
  );
  const transport = (): Transport => {
    const { token, ...tls } = credentials();
    const interceptor: Interceptor = (next) => (request) => {
      if (token) request.header.set("authorization", `Bearer ${token}`);
      // A refusal can come before the request is all sent. Told to close, the server would then cut off both.
      request.header.set("connection", "keep-alive");
      const slow = setTimeout(note, SLOW_MS, `Waiting for ${placeOf(url)} to answer…`);
      return next(request).finally(() => clearTimeout(slow));
    };
    return createConnectTransport({
      httpVersion: "1.1",
      baseUrl: socketPath ? "http://localhost" : url.href,
      // No kept-alive connection, which the server might close while a person thinks about a prompt.
      nodeOptions: { socketPath, agent: false, ...tls },
      defaultTimeoutMs: flags.timeout + extraTimeMs,
      interceptors: [interceptor],
    });
  };
  return createClient(service, {
    unary: (...call) => transport().unary(...call),
    stream: (...call) => transport().stream(...call),
  });
}

function warnOnce(): { raise(error: unknown): void; clear(): void } {
  let warned = false;
  return {
    raise: (error) => {
      if (!warned) note(`warning: ${messageOf(error)}; using what was read before`);
      warned = true;
    },
    clear: () => {
      warned = false;
    },
  };
}

/** The reason that the server gave. An error from the network or a proxy has none. */
export function reasonOf(error: unknown): string | undefined {
  return ConnectError.from(error).findDetails(ErrorInfoSchema)[0]?.reason;
}

/** Runs calls to the server, and turns their errors into ones that a person can act on. */
export async function explainingErrors(url: URL, work: () => Promise<void>): Promise<void> {
  try {
    await work();
  } catch (error) {
    throw error instanceof ConnectError ? explainError(url, error) : error;
  }
}

export function explainError(url: URL, error: ConnectError): CliError {
  const [info] = error.findDetails(ErrorInfoSchema);
  if (info?.reason) {
    // An older control plane names no remedy.
    const remedy = info.reason === "LOCKOUT_NOT_ACKNOWLEDGED" ? "acknowledge_lockout" : info.metadata.remedy;
    return new CliError(withRemedy(error.rawMessage, remedy), EXIT.failed, info.reason);
  }
  const where = placeOf(url);
  if (error.code === Code.Unimplemented) {
    return usageError(
      "--url",
      `${where} does not serve this call, or is too old to; evaluate needs a sidecar's HTTP address, and other commands the control plane's`,
    );
  }
  const mismatch = protocolMismatch(error);
  if (mismatch) return new CliError(`--url: ${where} ${mismatch}`);
  const what =
    error.code === Code.DeadlineExceeded
      ? "in time, so it may be frozen, overloaded or cut off; check its process"
      : `(${error.rawMessage}); check --url`;
  return new CliError(`no answer from ${where} ${what}, and whether a change you sent was made`);
}

export function placeOf(url: URL): string {
  return url.protocol === "unix:" ? url.href : url.origin;
}

function protocolMismatch({ cause, rawMessage }: ConnectError): string | undefined {
  const code = (cause as NodeJS.ErrnoException | undefined)?.code;
  if (code === "HPE_INVALID_CONSTANT")
    return "does not speak HTTP/1.1, and is probably the gRPC port; give the --http-listen address";
  // Over TLS, that is how Node's HTTP/2 server answers HTTP/1.1.
  if (rawMessage === "HTTP 403")
    return "answered HTTP 403, and is probably the gRPC port or a proxy that refuses; give the --http-listen address";
  if (/wrong version number|packet length too long/.test(rawMessage))
    return "does not speak TLS; give the --http-listen address with http://";
  return undefined;
}
