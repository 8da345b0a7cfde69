import { readFileSync } from "node:fs";
import { parse } from "yaml";
import { ROOT, run } from "../../support/processes.js";

export const EXAMPLES = `${ROOT}examples/kratos`;
export const { flows } = parse(readFileSync(`${EXAMPLES}/kratos.yaml`, "utf8")).selfservice;

/** The hooks that Kratos calls in time to stop a flow, by the rules of its driver/registry_default_*.go. */
export function hooksOf(flow, method) {
  const { after } = flows[flow];
  const own = after[method]?.hooks ?? [];
  if (flow === "recovery") return after.hooks;
  return flow === "login" && own.length === 0 ? after.hooks : own;
}

/** Evaluates a hook's template as Kratos does. `edit` is the operator's change to it. */
export async function render({ config }, ctx, edit = (text) => text) {
  const template = edit(readFileSync(config.body.replace("file:///etc/kratos", EXAMPLES), "utf8"));
  const { code, stdout, stderr } = await run("jsonnet", ["--tla-code", `ctx=${JSON.stringify(ctx)}`, "-"], {
    input: template,
  });
  if (code !== 0) throw new Error(stderr);
  return stdout;
}

/** Reads an answer as selfservice/hook/web_hook.go does: "go on", or the message that the person sees. */
export async function outcomeOf(response) {
  const { status } = response;
  if (status === 429 || status >= 500) throw new Error(`Kratos would retry ${status}, and show no message`);
  if (status === 200 && (await response.json()).identity) throw new Error("the identity would be altered");
  if (status < 400) return "go on";
  const [{ instance_ptr, messages }] = (await response.json()).messages;
  const [message] = messages;
  if (instance_ptr !== "#/" || !Number.isInteger(message.id) || message.type !== "error" || !message.text)
    throw new Error("Kratos would not put this on the form as an error");
  return message;
}

/** An identity as Kratos writes it. An address that starts with "?" is unverified. */
export function identity(...addresses) {
  const verifiable_addresses = addresses.map((address) => ({
    value: address.replace("?", ""),
    verified: address[0] !== "?",
    via: address.includes("@") ? "email" : "sms",
    status: address[0] === "?" ? "sent" : "completed",
  }));
  return {
    id: "identity-1",
    schema_id: "default",
    traits: {},
    ...(addresses.length && { verifiable_addresses }),
  };
}

/** Each step is METHOD, METHOD:PROVIDER, or +METHOD for a second factor. */
export function session(holder, ...steps) {
  const authentication_methods = steps.map((step) => {
    const [method, provider] = step.replace("+", "").split(":");
    return { method, aal: step[0] === "+" ? "aal2" : "aal1", provider };
  });
  return { active: true, identity: holder, authentication_methods };
}
