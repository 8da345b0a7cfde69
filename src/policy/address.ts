import { isIPv4, isIPv6 } from "node:net";
import { inField, invalid } from "../base/refusal.js";
import { parseDomain } from "./domain-name.js";

export const MAX_ADDRESSES = 256;
const MAX_BYTES = 1024;
const CONTROL = /\p{Cc}/u;

export interface Address {
  local: string;
  /** A domain in ASCII form, or an IP literal with its brackets. */
  domain: string;
}

/** The one parser for every address that is read or stored. Its errors never repeat the input. */
export function parseAddress(input: string): Address {
  const address = input.trim();
  if (Buffer.byteLength(address) > MAX_BYTES) throw invalid(`the address is longer than ${MAX_BYTES} bytes`);
  if (CONTROL.test(address)) throw invalid("the address has a control character");
  if (hasEncodedWord(address)) throw invalid("the address has a MIME encoded word");

  const sign = address.indexOf("@");
  if (sign < 0 || address.includes("@", sign + 1)) throw invalid("the address must have exactly one at sign");
  if (sign === 0) throw invalid("the address has an empty local part");
  const host = address.slice(sign + 1);
  return { local: address.slice(0, sign), domain: host[0] === "[" ? parseLiteral(host) : parseDomain(host) };
}

/** For an address that a person gave, and may have copied with an export's or a link's prefix. No account would match that. */
export function parseBareAddress(input: string): Address {
  const address = parseAddress(input);
  if (/^('|[a-z][a-z\d]*:)/i.test(address.local))
    throw invalid(
      "the address starts with an apostrophe or a prefix such as mailto:; give the address alone",
    );
  return address;
}

/** The same for two spellings of one address. */
export function addressKey({ local, domain }: Address): string {
  return `${lowerAscii(local)}@${domain}`;
}

/** Only ASCII letters, or an address with the Kelvin sign in it would equal one with a "k". */
export function lowerAscii(text: string): string {
  return text.replace(/[A-Z]/g, (letter) => letter.toLowerCase());
}

export function parseAddresses(field: string, inputs: readonly string[]): Address[] {
  checkAddressCount(field, inputs.length);
  return inputs.map((input, index) => parseListedAddress(field, index, input));
}

export function checkAddressCount(field: string, count: number): void {
  if (count <= MAX_ADDRESSES) return;
  const limit = `the limit is ${MAX_ADDRESSES}`;
  throw invalid(`${field} has ${count} addresses; ${limit}`, {
    field,
    problem: `there are ${count}, and ${limit}`,
  });
}

export function parseListedAddress(field: string, index: number, input: string): Address {
  return inField(field, () => parseAddress(input), index);
}

/** Hides the local part of anything in free text that could be an address. */
export function maskAddresses(text: string): string {
  const sign = Math.max(text.lastIndexOf("@"), text.lastIndexOf("%40"));
  return sign < 0 ? text : `*${text.slice(sign)}`;
}

// Mail systems disagree about whether to decode "=?…?=", and so about where such mail goes.
function hasEncodedWord(address: string): boolean {
  const start = address.indexOf("=?");
  return start >= 0 && address.includes("?=", start + 2);
}

function parseLiteral(host: string): string {
  const literal = host.toLowerCase();
  const ip = literal.endsWith("]") ? literal.slice(1, -1) : "";
  if (isIPv4(ip) || (ip.startsWith("ipv6:") && !ip.includes("%") && isIPv6(ip.slice(5)))) return literal;
  throw invalid("the address has a malformed IP literal");
}
