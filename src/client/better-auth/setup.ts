import { type AuthContext, BetterAuthError } from "better-auth";
import { Outage } from "./outage.js";
import { Providers } from "./providers.js";
import { METHODS, RENEWALS, SSO_LOGINS, TOKEN_ROUTES } from "./routes.js";
import type { DomaingateOptions } from "./types.js";

const OPTIONS =
  "gate providers moreAddresses methods mintingRoutes organizationKeys askOnRefresh applicationId".split(" ");
const OWN_METHODS = ["PASSKEY", "EMAIL_OTP", "CONSUMER_OAUTH", "STEAM", "NATIVE_KEY", "PASSWORD", "OTHER"];

/** The plug-in's options in one Better Auth. It throws where that configuration cannot be gated. */
export class Setup {
  readonly providers: Providers;
  readonly outage = new Outage();
  /** How many sessions of a user Better Auth lists at most. */
  readonly listLimit: number;

  constructor(
    readonly options: DomaingateOptions,
    readonly context: AuthContext,
  ) {
    this.providers = new Providers(context, options.providers);
    this.listLimit = context.options.advanced?.database?.defaultFindManyLimit ?? 100;
    const faults = [...faultsOfHost(this), ...faultsOfRoutes(this), ...faultsOfTies(this)];
    if (faults.length > 0) throw cannotStart(faults);
    const { enabled, requireEmailVerification } = context.options.emailAndPassword ?? {};
    if (enabled && !requireEmailVerification)
      context.logger.warn(
        "domaingate: a password sign-up that never verifies its address is under no policy. Set emailAndPassword.requireEmailVerification.",
      );
  }
}

export function checkOptions(options: DomaingateOptions): void {
  const faults = Object.keys(options ?? {})
    .filter((key) => !OPTIONS.includes(key))
    .map((key) => `There is no option ${key}.`);
  if (typeof options?.gate?.evaluate !== "function" || typeof options.gate.discover !== "function")
    faults.push("The option gate must be what createGate() returns.");
  if (typeof (options?.askOnRefresh ?? false) !== "boolean") faults.push("askOnRefresh must be a boolean.");
  for (const list of ["mintingRoutes", "organizationKeys"] as const)
    if (!Array.isArray(options?.[list] ?? [])) faults.push(`${list} must be an array.`);
  if (faults.length > 0) throw cannotStart(faults);
}

function* faultsOfHost({ context, options }: Setup): Generator<string> {
  // The guards follow the order in which this release's routes read and write.
  if (!(Number(/^1\.7\.(\d+)/.exec(context.version)?.[1]) >= 30))
    yield `It gates Better Auth 1.7, from 1.7.30 on, and this is ${context.version}.`;
  const ids = context.options.plugins?.map(({ id }) => id) ?? [];
  if (ids.indexOf("domaingate") !== ids.lastIndexOf("domaingate")) yield "It is listed twice in plugins.";
  for (const id of ids.slice(0, ids.indexOf("domaingate")).filter((id) => /-cookies\b/.test(id)))
    yield `List it before ${id}, which would hand out the cookies of a refused session.`;
  if (options.askOnRefresh && !ids.includes("oauth-provider"))
    yield "askOnRefresh needs the oauthProvider plug-in: it is that plug-in's tokens that are asked about.";
  const { database } = context.options.advanced ?? {};
  const serial = database?.generateId === "serial" || database?.generateId === false;
  if (serial && ids.includes("organization") && ids.includes("api-key") && !options.organizationKeys)
    yield "With the database's own ids, an organization's API key can look like a user's. List their configIds in organizationKeys, or give [].";
}

function* faultsOfRoutes({
  context,
  options: { methods = {}, mintingRoutes = [] },
}: Setup): Generator<string> {
  const endpoints = context.options.plugins?.flatMap((plugin) => Object.values(plugin.endpoints ?? {})) ?? [];
  for (const route of [...Object.keys(methods), ...mintingRoutes])
    if (!endpoints.some(({ path }) => path === route)) yield `No plug-in has the route ${route}.`;
  for (const [route, method] of Object.entries(methods)) {
    if (METHODS.has(route) || [...SSO_LOGINS, ...RENEWALS, ...TOKEN_ROUTES].includes(route))
      yield `The method of ${route} is known, and cannot be set.`;
    if (!OWN_METHODS.includes(method))
      yield `The method of ${route} must be one of ${OWN_METHODS.join(", ")}.`;
  }
}

function* faultsOfTies({ context, providers }: Setup): Generator<string> {
  const bearer = context.options.plugins?.find(({ id }) => id === "bearer");
  if (providers.ties.size > 0 && bearer && !bearer.options?.requireSignature)
    yield "Set bearer({ requireSignature: true }), or any of a user's sessions can list the token of their SSO session and use it.";
  for (const [id, tie] of providers.ties) {
    const { connector, rowId, issuer, ...rest } = tie ?? {};
    const given = [connector, ...[rowId, issuer].filter((value) => value !== undefined)];
    const kinds = [providers.configuredSso(id), providers.isSocial(id), rowId].filter(Boolean).length;
    if (given.some((value) => typeof value !== "string" || !value) || Object.keys(rest).length > 0)
      yield `providers.${id} must be a connector's name, or { connector, rowId, issuer } with strings.`;
    else if (kinds === 0)
      yield `The provider ${id} is not in defaultSSO, socialProviders or genericOAuth, so any user could register that id. Configure it there, or give the rowId of its ssoProvider row.`;
    else if (kinds > 1) yield `The provider id ${id} names more than one provider.`;
    else if (rowId && !context.hasPlugin("sso"))
      yield `providers.${id} has a rowId, which needs the sso plug-in.`;
    else if (admitsEveryone(context, id))
      yield `Anyone can get an account at ${id}. To tie it, set its ${id === "google" ? "hd to one domain" : "tenantId to one tenant"}.`;
  }
}

function admitsEveryone({ options, socialProviders }: AuthContext, id: string): boolean {
  if (!["google", "microsoft"].includes(id) || !(id in (options.socialProviders ?? {}))) return false;
  const { hd = "*", tenantId = "common" } = Object(socialProviders.find((each) => each.id === id)?.options);
  return id === "google" ? hd === "*" : ["common", "organizations", "consumers"].includes(tenantId);
}

function cannotStart(faults: string[]): BetterAuthError {
  return new BetterAuthError(`domaingate cannot gate this configuration. ${faults.join(" ")}`);
}
