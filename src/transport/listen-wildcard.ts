import { once } from "node:events";
import { createServer } from "node:net";
import type { ListenAddress } from "./listen-address.js";

const NO_IPV6 = ["EAFNOSUPPORT", "EPROTONOSUPPORT", "EADDRNOTAVAIL"];

/** `[::]` accepts both IPv6 and IPv4. On a host without IPv6 it becomes `0.0.0.0`, so one setting fits every cluster. */
export async function withUsableWildcard(address: ListenAddress): Promise<ListenAddress> {
  if (!("host" in address) || address.host !== "::") return address;
  // A trial of our own, because grpc-js reports a failed bind without its code.
  const trial = createServer((connection) => connection.destroy());
  try {
    await once(trial.listen({ host: "::", port: 0 }), "listening");
    await once(trial.close(), "close");
    return address;
  } catch (error) {
    if (!NO_IPV6.includes((error as NodeJS.ErrnoException).code ?? "")) throw error;
    return { ...address, host: "0.0.0.0" };
  }
}
