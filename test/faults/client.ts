import { setTimeout as sleep } from "node:timers/promises";
import { create } from "@bufbuild/protobuf";
import { ConnectError } from "@connectrpc/connect";
import { Dispatcher } from "../../src/client/transport/dispatcher.js";
import { targetOf } from "../../src/client/transport/target.js";
import {
  Decision,
  DecisionService,
  EvaluateRequestSchema,
  LoginMethod,
} from "../../src/gen/domaingate/v1/decision_pb.js";
import { grpcClient, outcomeOf } from "../support/rpc.js";
import type { Server } from "../support/servers.js";
import type { Answer } from "./checker.js";
import type { Login, Model } from "./model.js";
import type { Random } from "./random.js";
import { CHANGING, CONNECTORS, FIXED, toRule } from "./workload.js";

const PAUSE_MS = 25;
const BATCH_SIZE = 6;
/** Longer than any fault lasts. */
const TIMEOUT_MS = 120_000;
const ASKED = [...CHANGING, ...CHANGING.map((domain) => `mail.${domain}`), "nobody.example"];

/** An auth server that keeps asking one sidecar, on the stream, in single calls and in batches, and records everything it is told. */
export class Client {
  readonly answers: Answer[] = [];
  readonly failures: string[] = [];
  /** The revision of the last answer. */
  revision = 0;
  /** Set while the replica is damaged, when the right answer is a refusal with NOT_READY. */
  mayRefuse = false;
  #rpc;
  /** The bundled client below `createGate`, which would hide the policies that the checker needs. */
  #stream;
  #singles = 0;
  #process;
  #stopped = false;
  #running: Promise<void> | undefined;

  constructor(
    readonly name: string,
    readonly sidecar: Server,
    private readonly random: Random,
  ) {}

  /** Between calls it rests for up to `restMs`, as long as its sidecar is at the model's revision. */
  start(model: Model, restMs: number) {
    this.#running = this.#run(model, restMs);
  }

  async stop() {
    this.#stopped = true;
    await this.#running;
    this.#rpc?.close();
    this.#stream?.close();
  }

  /** Asks about every changing domain, so that a lost change cannot go unseen by luck. */
  sweep() {
    return this.#ask(
      `${this.name} sweep`,
      ASKED.map((domain) => ({ domains: [domain], connector: "" })),
    );
  }

  async #run(model: Model, restMs: number) {
    while (!this.#stopped) {
      const count = this.random.pick([1, BATCH_SIZE]);
      await this.#ask(
        this.name,
        Array.from({ length: count }, () => this.#login()),
      );
      const restEnd = performance.now() + restMs;
      do await sleep(PAUSE_MS);
      while (this.revision === model.revision && performance.now() < restEnd);
    }
  }

  #login(): Login {
    const domain = () => this.random.pick(this.random.below(10) === 0 ? FIXED : ASKED);
    return {
      domains: Array.from({ length: 1 + this.random.below(3) }, domain),
      connector: this.random.pick(["", ...CONNECTORS]),
    };
  }

  #evaluate(request) {
    if (this.#singles++ % 4 === 0) return this.#rpc.evaluate(request);
    return this.#stream.ask(DecisionService.method.evaluate, create(EvaluateRequestSchema, request));
  }

  async #ask(lane: string, logins: Login[]) {
    const { process, grpc } = this.sidecar;
    if (process.child.killed || !process.stdout.includes(`"grpc":"${grpc}"`)) return;
    if (process !== this.#process) {
      this.#rpc?.close();
      this.#rpc = grpcClient(DecisionService, grpc);
      this.#stream?.close();
      const stream = new Dispatcher(targetOf(grpc, undefined), TIMEOUT_MS);
      this.#stream = stream;
      // It would wait for a sidecar that comes back on another port.
      void process.exited.then(() => stream.close());
      this.#process = process;
    }
    const requests = logins.map(({ domains, connector }) => ({
      verifiedEmails: domains.map((domain) => `u@${domain}`),
      method: connector ? LoginMethod.FEDERATION : LoginMethod.PASSKEY,
      connector,
    }));
    const sentAt = Date.now();
    try {
      const responses =
        requests.length === 1
          ? [await this.#evaluate(requests[0])]
          : (await this.#rpc.evaluateBatch({ requests })).results.map(({ outcome }) => outcome.value);
      for (const [
        index,
        { decision, reason, requiredConnector, policies, revision, stale },
      ] of responses.entries()) {
        const verdict = {
          allowed: decision === Decision.ALLOW,
          reason,
          requiredConnector,
          rules: policies.map(toRule),
        };
        this.revision = Number(revision);
        this.answers.push({ lane, sentAt, login: logins[index], revision: this.revision, stale, verdict });
      }
    } catch (error) {
      const reason = error instanceof ConnectError ? await outcomeOf(Promise.reject(error)) : error.reason;
      if (this.mayRefuse && reason === "NOT_READY") this.revision = 0;
      else if (!process.child.killed) this.failures.push(error.message);
    }
  }
}
