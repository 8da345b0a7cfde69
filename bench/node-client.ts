import { GRPC } from "@cerbos/grpc";
import { type EvaluateRequest, LoginMethod } from "../src/gen/domaingate/v1/decision_pb.js";
import { ROOT } from "../test/support/processes.js";
import { cerbosCheck } from "./cerbos.js";
import { percentile } from "./report.js";
import { IN_FLIGHT } from "./turns.js";

// The compiled client, as it is installed: tsx would add work of its own to the sources.
const { createGate }: typeof import("../src/client/index.js") = await import(`${ROOT}dist/client/index.js`);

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
    const logins = requests.map(({ verifiedEmails, method, connector, accountId, applicationId }) => ({
      verifiedEmails,
      method: method === LoginMethod.FEDERATION ? ("FEDERATION" as const) : ("PASSKEY" as const),
      connector,
      accountId,
      applicationId,
    }));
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
