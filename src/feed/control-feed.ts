import { Agent, type IncomingMessage, request } from "node:http";
import { Agent as TlsAgent } from "node:https";
import { fromBinary } from "@bufbuild/protobuf";
import { messageOf } from "../base/refusal.js";
import { ServedChangesSchema, ServedSnapshotSchema } from "../gen/domaingate/v1/feed_pb.js";
import { type StreamEntry, toHex } from "./feed.js";
import { digestOf } from "./messages.js";

/** A control plane holds a request for the next head for a second and a half at most. */
const SILENCE_MS = 3000;
/** It may have to build the snapshot first. */
const SNAPSHOT_SILENCE_MS = 60_000;
const MAX_ANSWER_BYTES = 512 * 1024 * 1024;
const MAX_QUOTED = 300;
const SPARE_CONNECTIONS = 2;

/** Asked at each request, so that the token and the certificates can be replaced. */
export type ControlAccess = () => {
  urls: URL[];
  token?: string;
  ca?: Buffer;
  cert?: Buffer;
  key?: Buffer;
};

/** The feed as a control plane serves it. It is trusted no more than Redis is. */
export class ControlFeed {
  readonly #agents = { plain: new Agent({ keepAlive: true }), tls: new TlsAgent({ keepAlive: true }) };
  /** Those of the last snapshot that have not been read yet, by digest. */
  #chunks = new Map<string, Uint8Array>();
  /** Which of the URLs is in use. The fleet starts out spread over them. */
  #turn = Math.floor(Math.random() * 1000);

  constructor(private readonly access: ControlAccess) {}

  /** Given the revision that the caller has, it waits for a newer one, or for about a second. */
  readHead(after: number | undefined, signal: AbortSignal): Promise<Uint8Array> {
    return this.#call(after === undefined ? "head" : `head?after=${after}`, { signal });
  }

  async readChanges(after: number, count: number, signal: AbortSignal): Promise<StreamEntry[]> {
    const bytes = await this.#call(`changes?after=${after}&count=${count}`, { signal });
    const { entries } = fromBinary(ServedChangesSchema, bytes);
    return entries.map(({ revision, message }) => ({ revision: Number(revision), message }));
  }

  async readSnapshot(signal: AbortSignal): Promise<Uint8Array> {
    const bytes = await this.#call("snapshot", { signal, silenceMs: SNAPSHOT_SILENCE_MS });
    const { snapshot, chunks } = fromBinary(ServedSnapshotSchema, bytes);
    this.#chunks = new Map(chunks.map((chunk) => [toHex(digestOf(chunk)), chunk]));
    return snapshot;
  }

  /** A chunk that came with the last snapshot. Each is given once, which frees its memory. */
  takeChunk(digest: Uint8Array): Uint8Array | undefined {
    const chunk = this.#chunks.get(toHex(digest));
    this.#chunks.delete(toHex(digest));
    return chunk;
  }

  async writeReport(id: string, report: Uint8Array): Promise<void> {
    await this.#call(`reports/${id}`, { body: report });
  }

  /**
   * Called just before a head is read, it leaves a connection open for each kind of request: heads, changes and reports.
   * Otherwise the whole fleet's TLS handshakes would come at the moment when Redis fails.
   */
  async keepConnectionsOpen(signal: AbortSignal): Promise<void> {
    await Promise.allSettled(
      Array.from({ length: SPARE_CONNECTIONS }, () => this.readHead(undefined, signal)),
    );
  }

  /** Moves on to the next URL, and to new connections, which a load balancer may send to another control plane. */
  tryAnother(): void {
    this.#turn++;
    for (const { freeSockets } of Object.values(this.#agents))
      for (const socket of Object.values(freeSockets).flat()) socket?.destroy();
  }

  close(): void {
    for (const agent of Object.values(this.#agents)) agent.destroy();
  }

  async #call(
    path: string,
    { body, signal, silenceMs = SILENCE_MS }: { body?: Uint8Array; signal?: AbortSignal; silenceMs?: number },
  ): Promise<Buffer> {
    const { urls, token, ...tls } = this.access();
    if (!token)
      throw new Error(
        "there is no feed key; give --control-token, or put one in the file that --control-token-file names",
      );
    const base = urls[this.#turn % urls.length] as URL;
    const options = {
      ...tls,
      // The CA file may be the server's own certificate, or an intermediate.
      allowPartialTrustChain: true,
      agent: this.#agents[base.protocol === "https:" ? "tls" : "plain"],
      method: body ? "PUT" : "GET",
      headers: { authorization: `Bearer ${token}` },
      timeout: silenceMs,
      signal,
    };
    try {
      return await new Promise((resolve, reject) => {
        const call = request(`${base.href.replace(/\/$/, "")}/feed/${path}`, options, (response) =>
          contentOf(response).then(resolve, reject),
        );
        call.on("timeout", () => call.destroy(new Error(`no answer for ${silenceMs / 1000} s`)));
        call.on("error", reject).end(body);
      });
    } catch (error) {
      // The error for a name with several addresses has no message of its own.
      throw new Error(
        `${base.origin}: ${messageOf(error instanceof AggregateError ? error.errors[0] : error)}`,
      );
    }
  }
}

async function contentOf(response: IncomingMessage): Promise<Buffer> {
  const parts: Buffer[] = [];
  let size = 0;
  for await (const part of response) {
    size += part.length;
    if (size > MAX_ANSWER_BYTES) throw new Error(`its answer is over ${MAX_ANSWER_BYTES} bytes`);
    parts.push(part);
  }
  const content = Buffer.concat(parts);
  if (response.statusCode === 200) return content;
  if (response.statusCode === 404)
    throw new Error("it serves no feed; give the --http-listen address of a control plane of 0.3.0 or later");
  throw new Error(`HTTP ${response.statusCode}: ${content.toString("utf8", 0, MAX_QUOTED).trim()}`);
}
