import { createGate } from "domaingate-client";

export const gate = createGate({ address: process.env.GATE_ADDRESS, timeoutMs: 60_000 });
