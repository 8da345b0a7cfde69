import { once } from "node:events";
import { createServer } from "node:net";
import { createInterface } from "node:readline";
import { until } from "../../support/processes.js";

/** Just enough of SMTP to take Keycloak's mail. */
export async function startMailbox(sandbox) {
  const messages = [];
  const server = createServer((socket) => {
    let message;
    socket.write("220 ready\r\n");
    createInterface({ input: socket, crlfDelay: Infinity })
      .on("error", () => {})
      .on("line", (line) => {
        if (message !== undefined && line !== ".") {
          message += `${line}\n`;
          return;
        }
        if (message) messages.push(message);
        message = line === "DATA" ? "" : undefined;
        socket.write(line === "DATA" ? "354 go on\r\n" : "250 ok\r\n");
      });
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  sandbox.defer(() => server.close());
  return {
    smtpServer: { host: "127.0.0.1", port: String(server.address().port), from: "keycloak@platform.example" },
    /** The link in the last mail to this address. */
    async link(address) {
      const mail = await until(`mail to ${address}`, () =>
        messages.findLast((message) => message.includes(`To: ${address}`)),
      );
      const plain = /quoted-printable/.test(mail) ? mail.replaceAll("=\n", "").replaceAll("=3D", "=") : mail;
      return /http:\/\/[^\s"]+/.exec(plain)[0].replaceAll("&#61;", "=");
    },
  };
}
