import { connect } from "node:net";
import { expect, test } from "vitest";
import { testSandbox } from "../support/fixtures.js";

test.each(["/domaingate.v1.DecisionService/Evaluate", "/kratos/login"])(
  "bodies that are still arriving at %s fill only the large requests' share of the backlog",
  async (path) => {
    const dev = await (await testSandbox().dev()).ready();
    const head = `POST ${path} HTTP/1.1\r\nhost: localhost\r\ncontent-type: application/json\r\ncontent-length: 1000010\r\n\r\n`;
    let answers = "";
    const sockets = Array.from({ length: 12 }, () => {
      const socket = connect(Number(dev.http.split(":")[1]), "127.0.0.1").on("error", () => {});
      socket
        .on("data", (text) => {
          answers += text;
        })
        .write(head + " ".repeat(1_000_000));
      return socket;
    });
    await expect.poll(() => answers).toContain("too much work waiting");
    expect(await dev.metric("domaingate_backlog")).toBeLessThanOrEqual(2048);
    const small = await fetch(`http://${dev.http}/domaingate.v1.DecisionService/Evaluate`, {
      method: "POST",
      headers: { "content-type": "application/json" },
      body: JSON.stringify({ verifiedEmails: ["u@free.example"], method: "LOGIN_METHOD_PASSKEY" }),
    });
    expect(small.status).toBe(200);
    for (const socket of sockets) socket.destroy();
    await expect.poll(() => dev.metric("domaingate_backlog")).toBe(0);
  },
);
