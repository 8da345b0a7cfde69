import { createSocket } from "node:dgram";
import { once } from "node:events";
import dnsPacket from "dns-packet";

const SERVFAIL = 2;
const NXDOMAIN = 3;
const REFUSED = 5;

/** A DNS server on loopback that answers TXT questions. */
export async function startDnsServer(sandbox) {
  const zone = new Map();
  const socket = createSocket("udp4");
  const server = {
    address: "",
    /** The names that were asked for. */
    questions: [],
    /** Awaited before each answer. */
    beforeAnswer: async () => {},
    /** Each value is one record: a string, or the list of its chunks. */
    publish: (name, ...values) => void zone.set(name, values),
    fail: (name) => void zone.set(name, SERVFAIL),
    refuse: (name) => void zone.set(name, REFUSED),
    remove: (name) => void zone.delete(name),
  };

  let open = true;
  socket.on("message", async (bytes, { port, address }) => {
    const { id, questions } = dnsPacket.decode(bytes);
    const { name } = questions[0];
    server.questions.push(name);
    await server.beforeAnswer();
    const found = zone.get(name.toLowerCase()) ?? NXDOMAIN;
    const answers = Array.isArray(found) ? found.map((data) => ({ type: "TXT", name, ttl: 300, data })) : [];
    const flags = dnsPacket.RECURSION_AVAILABLE | (Array.isArray(found) ? 0 : found);
    if (open)
      socket.send(dnsPacket.encode({ type: "response", id, flags, questions, answers }), port, address);
  });
  await once(socket.bind(0, "127.0.0.1"), "listening");
  sandbox.defer(() => {
    open = false;
    socket.close();
  });
  server.address = `127.0.0.1:${socket.address().port}`;
  return server;
}
