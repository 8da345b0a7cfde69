import { once } from "node:events";
import { connect, createServer, type Socket } from "node:net";

/** One client's connection through the proxy. */
export class Link {
  /** The ACL user it signed in as, or "replica" for a replication link. */
  user = "";
  subscriber = false;
  /** Nothing passes either way, and nothing closes. */
  silent = false;
  /** Bytes from Redis that were thrown away while silent. */
  swallowed = 0;

  constructor(readonly sockets: Socket[]) {}

  close() {
    for (const socket of this.sockets) socket.destroy();
  }
}

/** Stands on loopback in front of a Redis, and misbehaves on request towards chosen users. */
export class RedisProxy {
  readonly links = new Set<Link>();
  /** By user: what to deliver in place of each pushed message. */
  readonly tamper = new Map<string, (message: Buffer) => Buffer[]>();
  /** Sees each command before Redis does. */
  onCommand?: (link: Link, text: string) => void;
  readonly #cut = new Set<string>();
  readonly #server = createServer({ noDelay: true }, (client) => this.#accept(client));

  constructor(private readonly redisPort: number) {}

  async start(port: number) {
    await once(this.#server.listen(port, "127.0.0.1"), "listening");
    return this;
  }

  get port(): number {
    return this.#server.address().port;
  }

  linksOf(user: string) {
    return [...this.links].filter((link) => link.user === user);
  }

  /** Closes the user's connections, and every new one until `reconnect` or `heal`. */
  cut(user: string) {
    this.#cut.add(user);
    for (const link of this.linksOf(user)) link.close();
  }

  reconnect(user: string) {
    this.#cut.delete(user);
  }

  heal() {
    this.#cut.clear();
    this.tamper.clear();
    this.onCommand = undefined;
  }

  close() {
    this.#server.close();
    for (const link of this.links) link.close();
  }

  #accept(client: Socket) {
    const redis = connect({ host: "127.0.0.1", port: this.redisPort, noDelay: true });
    const link = new Link([client, redis]);
    this.links.add(link);
    for (const socket of link.sockets) {
      socket.on("error", () => {});
      socket.on("close", () => {
        this.links.delete(link);
        link.close();
      });
    }

    client.on("data", (bytes) => {
      const text = bytes.toString("latin1", 0, 200);
      link.user ||= /auth\r\n\$\d+\r\n(.+)\r\n/i.exec(text)?.[1] ?? (/PSYNC/.test(text) ? "replica" : "");
      link.subscriber ||= link.user !== "" && /\nsubscribe\r/i.test(text);
      if (this.#cut.has(link.user)) return link.close();
      this.onCommand?.(link, text);
      if (!link.silent) redis.write(bytes);
    });

    let unread = Buffer.alloc(0);
    redis.on("data", (bytes) => {
      if (link.silent) link.swallowed += bytes.length;
      else if (!link.subscriber) client.write(bytes);
      else {
        unread = Buffer.concat([unread, bytes]);
        for (let reply = readReply(unread, 0); reply; reply = readReply(unread, 0)) {
          const tamper = this.tamper.get(link.user);
          const [kind, channel, message] = reply.strings;
          if (!tamper || String(kind) !== "message") client.write(unread.subarray(0, reply.end));
          else for (const replacement of tamper(message)) client.write(encode([kind, channel, replacement]));
          unread = unread.subarray(reply.end);
        }
      }
    });
  }
}

/** Reads one RESP2 reply, if all of it has arrived. */
function readReply(bytes: Buffer, start: number): { end: number; strings: Buffer[] } | undefined {
  let end = bytes.indexOf("\r\n", start) + 2;
  if (end === 1) return undefined;
  const type = String.fromCharCode(bytes[start]);
  const size = Number(bytes.toString("latin1", start + 1, end - 2));
  if (type === "$") {
    if (end + size + 2 > bytes.length) return undefined;
    return { end: end + size + 2, strings: [bytes.subarray(end, end + size)] };
  }
  const strings = [];
  for (let left = type === "*" ? size : 0; left > 0; left--) {
    const item = readReply(bytes, end);
    if (!item) return undefined;
    strings.push(...item.strings);
    end = item.end;
  }
  return { end, strings };
}

function encode(strings: Buffer[]) {
  const items = strings.flatMap((item) => [Buffer.from(`$${item.length}\r\n`), item, Buffer.from("\r\n")]);
  return Buffer.concat([Buffer.from(`*${strings.length}\r\n`), ...items]);
}
