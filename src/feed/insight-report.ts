import { hash } from "node:crypto";
import { promisify } from "node:util";
import { deflateSync, inflate } from "node:zlib";
import type { Outcome } from "../policy/impact.js";

/** One entry of the stream, compressed and not. */
export const MAX_REPORT_BYTES = 256 * 1024;
const MAX_INFLATED_BYTES = 2 * 1024 * 1024;
/** With the longest names and addresses, that many tallies or samples still fit. */
export const MAX_TALLIES = 500;
export const MAX_SAMPLES = 100;
export const MAX_SIGHTINGS = 200;
/** No mail system takes a longer one. */
export const MAX_SAMPLED_ADDRESS = 320;

/** Logins at one governing domain, decided at one revision. `connector` is the one that its policy named. */
export type Tally = [
  domain: string,
  revision: number,
  connector: string,
  counts: [method: number, outcome: Outcome, logins: number][],
];

/** The last allowed, or refused, login that named a connector with one issuer, which is empty where the auth server sent none. */
export type Sighting = [connector: string, issuer: string, timeMs: number, refused?: boolean];

/** One login of one person. `decisionId` is set only where the domain's policy refused it, or would have. */
export interface Sample {
  domain: string;
  revision: number;
  /** In lower case, at the domain or under it. */
  address: string;
  accountHash: string;
  timeMs: number;
  method: number;
  outcome: Outcome;
  connector: string;
  decisionId: string;
}

/** What a sidecar says of the logins that it has decided, as compressed JSON. It is not signed, so it decides nothing. */
export interface InsightReport {
  /** New at each start. With `number`, which counts its reports, it shows when one has gone missing. */
  instance: string;
  number: number;
  /** When the first of these logins was decided. */
  timeMs: number;
  /** Some logins since then are in no report. */
  lost: boolean;
  tallies: Tally[];
  /** Earlier releases send none. */
  sightings?: Sighting[];
  /** A list of samples, as a JWE to the key that the head announced. */
  sealed?: string;
}

/** A report is small, and handing it to the thread pool would cost more than compressing it here. */
export function encodeReport(report: InsightReport): Buffer {
  return deflateSync(JSON.stringify(report), { level: 1 });
}

/** Gives whatever the bytes hold, which anyone who can write to Redis may have chosen. */
export async function decodeReport(bytes: Uint8Array): Promise<unknown> {
  if (bytes.length > MAX_REPORT_BYTES) throw new Error("the report is too large");
  return JSON.parse((await promisify(inflate)(bytes, { maxOutputLength: MAX_INFLATED_BYTES })).toString());
}

/** Stands for an account's id or address wherever the text itself is not needed. */
export function hashOfIdentity(text: string): string {
  return text && hash("sha256", text, "base64url");
}
