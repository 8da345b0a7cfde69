import { GRPC } from "@cerbos/grpc";
import { OPAClient } from "@open-policy-agent/opa";
import { Pool } from "undici";
import { type EvaluateRequest, LoginMethod } from "../src/gen/domaingate/v1/decision_pb.js";
import { ROOT } from "../test/support/processes.js";
import { cerbosCheck } from "./cerbos.js";
import { OPA_HTTP, OPA_RULE, opaInput } from "./opa.js";
import { percentile } from "./report.js";
import { IN_FLIGHT } from "./turns.js";

// The compiled client, as it is installed: tsx would add work of its own to the sources.
export const { createGate }: typeof import("../src/client/index.js") = await import(
  `${ROOT}dist/client/index.js`
);

/** A product's own Node client, as an auth server would call it, with the next login each time. */
export class NodeClient {
  #sent = 0;

  private constructor(
    private readonly allows: (index: number) => Promise<boolean>,
    private readonly count: number,
    readonly close: () => void,
  ) {}

  static gate(address: string, requests: EvaluateRequest[]): NodeClient {
    const gate = createGate({ address, timeoutMs: 60_000 });
    const described = requests.map(({ verifiedEmails, method, connector, accountId, applicationId }) => ({
      verifiedEmails,
      method: method === LoginMethod.FEDERATION ? ("FEDERATION" as const) : ("PASSKEY" as const),
      connector,
      accountId,
      applicationId,
    }));
    // The copy has flat strings. V8 would otherwise join each at its first use, and a long list would time the caller.
    const logins = structuredClone(described);
    const allows = async (index: number): Promise<boolean> =>
      (await gate.evaluate(logins[index] as (typeof logins)[number])).allowed;
    return new NodeClient(allows, logins.length, () => gate.close());
  }

  static cerbos(address: string, requests: EvaluateRequest[]): NodeClient {
    const cerbos = new GRPC(address, { tls: false });
    const checks = requests.map((request) => ({ ...cerbosCheck(request), action: "login" }));
    const allows = (index: number): Promise<boolean> =>
      cerbos.isAllowed(checks[index] as (typeof checks)[number]);
    return new NodeClient(allows, checks.length, () => cerbos.close());
  }

  static opa(address: string, requests: EvaluateRequest[]): NodeClient {
    const opa = new OPAClient(`http://${address}`);
    const inputs = requests.map(opaInput);
    const allows = (index: number): Promise<boolean> => opa.evaluate(OPA_RULE, inputs[index]);
    return new NodeClient(allows, inputs.length, () => {});
  }

  /** Keep-alive HTTP, with less work for each call than OPA's own client has. */
  static opaOverHttp(address: string, requests: EvaluateRequest[]): NodeClient {
    const pool = new Pool(`http://${address}`, { connections: IN_FLIGHT });
    const inputs = requests.map(opaInput);
    const allows = async (index: number): Promise<boolean> => {
      const body = JSON.stringify({ input: inputs[index] });
      const response = await pool.request({ method: "POST", path: OPA_HTTP, body });
      return ((await response.body.json()) as { result: boolean }).result;
    };
    return new NodeClient(allows, inputs.length, () => void pool.destroy());
  }

  call(): Promise<boolean> {
    return this.allows(this.#sent++ % this.count);
  }

  /** Logins a second. */
  async topRate(seconds: number): Promise<number> {
    const [startedAt, before] = [performance.now(), this.#sent];
    const keepCalling = async (): Promise<void> => {
      while (performance.now() - startedAt < seconds * 1000) await this.call();
    };
    await Promise.all(Array.from({ length: IN_FLIGHT }, keepCalling));
    return ((this.#sent - before) * 1000) / (performance.now() - startedAt);
  }

  /** The median, in milliseconds, of calls made one after another. */
  async loneCall(seconds: number): Promise<number> {
    const times: number[] = [];
    for (const end = performance.now() + seconds * 1000; performance.now() < end; ) {
      const sentAt = performance.now();
      await this.call();
      times.push(performance.now() - sentAt);
    }
    return percentile(times, 0.5);
  }
}
