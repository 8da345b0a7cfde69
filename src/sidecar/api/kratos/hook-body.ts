import { invalid, Refusal } from "../../../base/refusal.js";
import { inSlices } from "../../../base/slices.js";
import { MAX_ADDRESSES } from "../../../policy/address.js";
import { STEP_BYTES } from "../../../transport/read-binary.js";
import { scanJson } from "../../../transport/scan-json.js";

export interface Addresses {
  verified: string[];
  unverified: string[];
}

/** One entry of a session's authentication methods. */
export interface Step {
  method: string;
  aal: string;
  provider: string;
}

/** What examples/kratos/domaingate.jsonnet makes of a hook's context. */
export interface HookBody {
  identityId: string;
  addresses: Addresses;
  requestUrl: string;
  /** By Kratos's id for a provider. */
  connectors: Map<string, { connector: string; issuer: string }>;
  /** Kratos gives none at registration and recovery. At settings, before v26.2.0, it has no steps. */
  session?: { steps: Step[]; addresses?: Addresses };
}

export async function readHookBody(bytes: Buffer): Promise<HookBody> {
  const body = object("the body", await parseJson(bytes));
  const connectors = Object.entries(object("connectors", body.connectors)).map(([id, value]) => {
    const { connector, issuer = "", ...rest } = object("each of connectors", value);
    if (Object.keys(rest).length > 0) throw invalid("each of connectors has only a connector and an issuer");
    return [id, { connector: text("a connector", connector), issuer: text("an issuer", issuer) }] as const;
  });
  return {
    identityId: text("identity_id", body.identity_id),
    addresses: addresses("addresses", body.addresses),
    requestUrl: text("request_url", body.request_url),
    connectors: new Map(connectors),
    session: body.session === null ? undefined : session(object("session", body.session)),
  };
}

async function parseJson(bytes: Buffer): Promise<unknown> {
  const text = bytes.toString();
  try {
    if (bytes.length > STEP_BYTES) await inSlices(scanJson(text));
    return JSON.parse(text);
  } catch (error) {
    if (error instanceof Refusal) throw error;
    // The parser's own message quotes the body, addresses included.
    throw invalid("the body is not JSON");
  }
}

function session(fields: Record<string, unknown>): HookBody["session"] {
  const steps = list("session.methods", fields.methods).map((each) => {
    const { method, aal, provider } = object("each of session.methods", each);
    return {
      method: text("a method", method),
      aal: text("an aal", aal),
      provider: text("a provider", provider),
    };
  });
  return {
    steps,
    addresses: fields.addresses === null ? undefined : addresses("session.addresses", fields.addresses),
  };
}

function addresses(name: string, value: unknown): Addresses {
  const texts = (key: keyof Addresses): string[] => {
    const found = list(`${name}.${key}`, object(name, value)[key]);
    if (found.length > MAX_ADDRESSES)
      throw invalid(`${name}.${key} has more than ${MAX_ADDRESSES} addresses`);
    return found.map((each) => text("an address", each));
  };
  return { verified: texts("verified"), unverified: texts("unverified") };
}

function object(name: string, value: unknown): Record<string, unknown> {
  if (typeof value !== "object" || value === null || Array.isArray(value))
    throw invalid(`${name} must be an object`);
  return value as Record<string, unknown>;
}

function list(name: string, value: unknown): unknown[] {
  if (!Array.isArray(value)) throw invalid(`${name} must be a list`);
  return value;
}

function text(name: string, value: unknown): string {
  if (typeof value !== "string") throw invalid(`${name} must be a string`);
  return value;
}
