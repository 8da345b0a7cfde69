// `pause-probe.ts ADDRESS DOMAINS` calls a sidecar until SIGTERM, then prints its slowest answer in milliseconds.
// It is a process of its own because the benchmark's stands still while it starts a command or collects garbage.
import { setTimeout as sleep } from "node:timers/promises";
import { LoadClient } from "./load-client.js";
import { EVALUATE, logins, unaryBody } from "./workload.js";

const [address = "", domains] = process.argv.slice(2);
const client = new LoadClient(address, EVALUATE, logins(2000, Number(domains)).map(unaryBody));
let probing = true;
process.on("SIGTERM", () => {
  probing = false;
});

await client.topRate(0.1);
console.log("probing");
let longest = 0;
for (; probing; await sleep(1)) {
  const sentAt = performance.now();
  await client.call();
  longest = Math.max(longest, performance.now() - sentAt);
}
console.log(longest);
client.close();
