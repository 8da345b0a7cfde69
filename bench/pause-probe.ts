// `pause-probe.ts ADDRESS DOMAINS` calls a sidecar until SIGTERM, then prints its slowest answer in milliseconds.
// It is a process of its own because the benchmark's stands still while it starts a command or collects garbage.
import { setTimeout as sleep } from "node:timers/promises";
import { NodeClient } from "./node-client.js";
import { logins } from "./workload.js";

const [address = "", domains] = process.argv.slice(2);
const client = NodeClient.gate(address, logins(2000, Number(domains)));
let probing = true;
process.on("SIGTERM", () => {
  probing = false;
});

await client.topRate(0.2);
console.log("probing");
let longest = 0;
for (; probing; await sleep(1)) {
  const sentAt = performance.now();
  await client.call();
  longest = Math.max(longest, performance.now() - sentAt);
}
console.log(longest);
client.close();
