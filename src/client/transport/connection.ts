// The default export, so that this module still loads in a runtime whose node:http2 lacks `connect`.
import http2, { type ClientHttp2Session } from "node:http2";
import type { Socket } from "node:net";
import type { Target } from "./target.js";

const FIRST_PAUSE_MS = 50;
/** Short, because every login fails until the connection is back. */
const LONGEST_PAUSE_MS = 250;
const CONNECT_TIMEOUT_MS = 5000;
const PING_TIMEOUT_MS = 1250;
/** In MiB. Calls have bounds of their own, and Node's would fail some at random. */
const MAX_SESSION_MEMORY = 4096;

/** The HTTP/2 connection to the sidecar, made again when it is needed. It never keeps the process alive. */
export class Connection {
  /** Why the last connection failed; empty once one is made. */
  problem = "";
  readonly #sockets = new Map<ClientHttp2Session, Socket>();
  #ready: ClientHttp2Session | undefined;
  #connecting = false;
  #probed: ClientHttp2Session | undefined;
  #pauseMs = FIRST_PAUSE_MS;

  /** `onChange` is called when asking for the session again may give another result. */
  constructor(
    private readonly target: Target,
    private readonly onChange: () => void,
  ) {}

  /** The session that takes new calls. If there is none, this starts to make one, or throws if the runtime cannot. */
  session(): ClientHttp2Session | undefined {
    // A session is closed once the sidecar has said that it is going away, and still finishes the calls it has.
    if (this.#ready && !this.#ready.closed && !this.#ready.destroyed) return this.#ready;
    if (!this.#connecting) this.#connect();
    return undefined;
  }

  /** Ends a session and its calls, without waiting for a peer that may be frozen. */
  drop(session: ClientHttp2Session, problem: string): void {
    this.problem = problem;
    this.#sockets.get(session)?.destroy();
    session.destroy();
  }

  /** Drops the session unless its peer answers a ping. */
  probe(): void {
    const session = this.#ready;
    if (!session || session.destroyed || session === this.#probed) return;
    this.#probed = session;
    const timer = setTimeout(() => this.drop(session, "the sidecar fell silent"), PING_TIMEOUT_MS).unref();
    session.ping(() => {
      clearTimeout(timer);
      this.#probed = undefined;
    });
  }

  /** A socket that is still connecting keeps the process alive, unreferenced or not. */
  stopDialing(): void {
    for (const [session, socket] of this.#sockets)
      if (socket.connecting) this.drop(session, "connecting took too long");
  }

  /** Asking for the session afterwards makes a new one. */
  close(): void {
    for (const session of this.#sockets.keys()) this.drop(session, "");
  }

  #connect(): void {
    const session = this.#open();
    this.#connecting = true;
    const timer = setTimeout(
      () => this.drop(session, "connecting took too long"),
      CONNECT_TIMEOUT_MS,
    ).unref();
    let greeted = false;
    session.on("error", (error: NodeJS.ErrnoException) => {
      this.problem = error.message || String(error.code);
    });
    session.once("remoteSettings", () => {
      clearTimeout(timer);
      greeted = true;
      this.#ready = session;
      this.#connecting = false;
      this.#pauseMs = FIRST_PAUSE_MS;
      this.problem = "";
      this.onChange();
    });
    session.once("close", () => {
      clearTimeout(timer);
      this.#sockets.delete(session);
      if (greeted) return;
      this.problem ||= "the connection was closed before any HTTP/2; check the port and TLS";
      this.#pause();
    });
  }

  /** A failure of the network comes later, as an event. What is thrown here would be thrown every time. */
  #open(): ClientHttp2Session {
    if (typeof http2.connect !== "function") throw new Error("http2.connect is missing");
    const socket = this.target.dial();
    try {
      socket.setNoDelay().unref();
      const options = { createConnection: () => socket, maxSessionMemory: MAX_SESSION_MEMORY };
      const session = http2.connect(this.target.origin, options);
      this.#sockets.set(session, socket);
      return session;
    } catch (error) {
      socket.destroy();
      throw error;
    }
  }

  #pause(): void {
    const resume = (): void => {
      this.#connecting = false;
      this.onChange();
    };
    setTimeout(resume, this.#pauseMs * (0.8 + 0.4 * Math.random())).unref();
    this.#pauseMs = Math.min(2 * this.#pauseMs, LONGEST_PAUSE_MS);
  }
}
