import dns, { type LookupAddress } from "node:dns";
import { connect, isIP, type LookupFunction, type Socket } from "node:net";
import { type ConnectionOptions, connect as connectTls } from "node:tls";
import { AbstractConnector } from "ioredis";
import type { Address } from "./redis-url.js";

const DISCONNECT_TIMEOUT_MS = 100;

/**
 * Opens the sockets of one Redis client, which for a Cluster are many. ioredis's own would count a DNS look-up
 * against the connect deadline, send no server name, and keep a Cluster node's error to themselves.
 */
export class RedisSockets {
  /** Why the last of them to fail did so. */
  error: unknown;
  /** For ioredis's option of this name. */
  readonly Connector: new (
    options: unknown,
  ) => AbstractConnector;
  readonly #resolved = new Map<string, Promise<LookupAddress[]>>();

  constructor(private readonly tls: ConnectionOptions | undefined) {
    const sockets = this;
    this.Connector = class extends AbstractConnector {
      constructor(private readonly address: unknown) {
        super(DISCONNECT_TIMEOUT_MS);
      }

      async connect(): Promise<Socket> {
        const { host, port } = this.address as Address;
        this.connecting = true;
        const addresses = await sockets.resolve(host);
        if (!this.connecting) throw new Error("Connection is closed.");
        this.stream = sockets.#open({ host, port }, addresses).once("error", (error) => {
          this.firstError = error;
        });
        return this.stream;
      }
    };
  }

  /** Takes as long as the system's resolver does. The answer is kept, so that this client waits for it only once. */
  resolve(host: string): Promise<LookupAddress[]> {
    const addresses =
      this.#resolved.get(host) ?? dns.promises.lookup(host, { all: true, hints: dns.ADDRCONFIG });
    this.#resolved.set(host, addresses);
    return addresses;
  }

  #open({ host, port }: Address, addresses: LookupAddress[]): Socket {
    const lookup: LookupFunction = (_host, { all }, callback) => {
      const [first] = addresses;
      process.nextTick(callback, null, all ? addresses : first?.address, first?.family);
    };
    // Node sends no server name unless it is given one, and a proxy in front of Redis may route by it.
    const servername = this.tls?.servername ?? (isIP(host) ? undefined : host);
    const socket = this.tls
      ? connectTls({ ...this.tls, host, port, lookup, servername })
      : connect({ host, port, lookup });
    socket.once("error", (error) => {
      this.error = error;
    });
    // A TLS socket that is closed in its handshake can raise a second error. ioredis hears only the first.
    return socket.on("error", () => {});
  }
}
