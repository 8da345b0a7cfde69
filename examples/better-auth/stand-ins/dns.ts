import { createSocket } from "node:dgram";
import { once } from "node:events";
import { createRequire } from "node:module";

// The package has no types.
const packets = createRequire(import.meta.url)("dns-packet");
const NXDOMAIN = 3;

/** A DNS server on loopback. It answers with the TXT records that are put in the map, by name. */
export async function startDns(port: number): Promise<Map<string, string>> {
  const records = new Map<string, string>();
  const socket = createSocket("udp4", (bytes, from) => {
    try {
      const { id, questions } = packets.decode(bytes);
      const { name } = questions[0];
      const data = records.get(name.toLowerCase());
      const answers = data ? [{ type: "TXT", name, ttl: 1, data }] : [];
      const flags = packets.RECURSION_AVAILABLE | (data ? 0 : NXDOMAIN);
      socket.send(
        packets.encode({ type: "response", id, flags, questions, answers }),
        from.port,
        from.address,
      );
    } catch (error) {
      console.error(`A DNS question went unanswered: ${error}`);
    }
  });
  await once(socket.bind(port, "127.0.0.1"), "listening");
  return records;
}
