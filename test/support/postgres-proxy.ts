import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";

/** One client's connection through the proxy. */
export class DatabaseLink {
  /** Nothing passes either way, and the client is not told of a close. */
  silent = false;
  /** Sees what the server sends, in the client's place. */
  onReply?: (text: string) => void;

  constructor(
    readonly client: Socket,
    readonly server: Socket,
  ) {}

  close(): void {
    this.client.destroy();
    this.server.destroy();
  }
}

/** Stands on loopback in front of a PostgreSQL, and misbehaves on request. */
export class PostgresProxy {
  readonly links = new Set<DatabaseLink>();
  /** Sees what a client sends before the server does, which gets it unless the link is then silent or closed. */
  onSend?: (link: DatabaseLink, bytes: Buffer) => void;
  readonly #server = createServer({ noDelay: true }, (client) => this.#accept(client));

  constructor(private readonly databaseUrl: string) {}

  async start(): Promise<this> {
    await once(this.#server.listen(0, "127.0.0.1"), "listening");
    return this;
  }

  /** The database's URL, by way of the proxy. */
  get url(): string {
    const url = new URL(this.databaseUrl);
    url.port = String((this.#server.address() as AddressInfo).port);
    return url.href;
  }

  close(): void {
    this.#server.close();
    for (const link of this.links) link.close();
  }

  #accept(client: Socket): void {
    const server = connect({
      host: "127.0.0.1",
      port: Number(new URL(this.databaseUrl).port),
      noDelay: true,
    });
    const link = new DatabaseLink(client, server);
    this.links.add(link);
    for (const socket of [client, server]) socket.on("error", () => {});
    server.on("close", () => link.silent || client.end());
    client.on("close", () => {
      if (link.silent) return;
      this.links.delete(link);
      link.close();
    });
    client.on("data", (bytes) => {
      if (!link.silent) this.onSend?.(link, bytes);
      if (!link.silent && !server.destroyed) server.write(bytes);
    });
    server.on("data", (bytes) => {
      if (link.onReply) link.onReply(bytes.toString("latin1"));
      else if (!link.silent) client.write(bytes);
    });
  }
}
