import { toASCII } from "tr46";
import { invalid } from "../base/refusal.js";

const MAX_LENGTH = 253;
const MAX_INPUT_LENGTH = 1024;
const NEEDS_UTS46 = /[^ -~]|xn--/i;
const LABELS = /^[a-z0-9_-]{1,63}(?:\.[a-z0-9_-]{1,63})*$/;
const UTS46 = { checkBidi: true, checkJoiners: true, transitionalProcessing: false };

/**
 * Returns the one lower-case ASCII form that every spelling of a domain shares.
 * `url.domainToASCII` will not do: it cuts at "/", decodes "%61", and its tables vary with Node's version.
 */
export function parseDomain(input: string): string {
  if (input.length > MAX_INPUT_LENGTH) throw invalid(`the domain is longer than ${MAX_LENGTH} characters`);
  const mapped = NEEDS_UTS46.test(input) ? toASCII(input, UTS46) : input.toLowerCase();
  if (mapped === null) throw invalid("the domain is not a valid internationalized name (UTS #46)");
  const domain = mapped.endsWith(".") ? mapped.slice(0, -1) : mapped;
  if (domain.length > MAX_LENGTH) throw invalid(`the domain is longer than ${MAX_LENGTH} characters`);
  if (!LABELS.test(domain)) throw invalid(fault(domain));
  return domain;
}

function fault(domain: string): string {
  if (domain === "") return "the domain is empty";
  if (/[^a-z0-9_.-]/.test(domain)) return "the domain may hold only letters, digits, '-', '_' and '.'";
  if (domain.split(".").includes("")) return "the domain has an empty label";
  return "the domain has a label longer than 63 characters";
}
