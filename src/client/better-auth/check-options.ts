import { BetterAuthError } from "better-auth";
import type { DomaingateOptions } from "./types.js";

type Rule = [what: string, holds: (value: unknown) => boolean];

const isFunction = (value: unknown): boolean => typeof value === "function";
const isPlain = (value: unknown): boolean =>
  typeof value === "object" && Object.prototype.toString.call(value) === "[object Object]";
const STRINGS: Rule = [
  "an array of strings",
  (value) => Array.isArray(value) && value.every((item) => typeof item === "string"),
];

const RULES: Record<Exclude<keyof DomaingateOptions, "gate">, Rule> = {
  providers: ["an object or a function", (value) => isPlain(value) || isFunction(value)],
  providerFor: ["a function", isFunction],
  moreAddresses: ["a function", isFunction],
  methods: ["an object", isPlain],
  mintingRoutes: STRINGS,
  organizationKeys: STRINGS,
  askOnRefresh: ["a boolean", (value) => typeof value === "boolean"],
  applicationId: ["a string", (value) => typeof value === "string"],
};

export function checkOptions(options: DomaingateOptions): void {
  const { gate, ...rest } = options ?? {};
  const faults: string[] = [];
  if (!isFunction(gate?.evaluate) || !isFunction(gate.discover))
    faults.push("The option gate must be what createGate() returns.");
  for (const [name, value] of Object.entries(rest)) {
    const rule = Object.hasOwn(RULES, name) && RULES[name as keyof typeof RULES];
    if (!rule) faults.push(`There is no option ${name}.`);
    else if (value !== undefined && !rule[1](value)) faults.push(`${name} must be ${rule[0]}.`);
  }
  if (options?.providerFor && !isFunction(options.providers))
    faults.push("providerFor needs providers to be a function.");
  refuseToStart(faults);
}

export function refuseToStart(faults: string[]): void {
  if (faults.length > 0)
    throw new BetterAuthError(`domaingate cannot gate this configuration. ${faults.join(" ")}`);
}
