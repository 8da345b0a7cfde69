import type { AuthContext } from "better-auth";
import { messageOf } from "../../base/refusal.js";
import { refuseToStart } from "./check-options.js";
import { Outage } from "./outage.js";
import { Providers } from "./providers.js";
import { METHODS, RENEWALS, SSO_LOGINS, TOKEN_ROUTES } from "./routes.js";
import { Ties } from "./ties.js";
import type { DomaingateOptions } from "./types.js";

const OWN_METHODS = ["PASSKEY", "EMAIL_OTP", "CONSUMER_OAUTH", "STEAM", "NATIVE_KEY", "PASSWORD", "OTHER"];

/** The plug-in's options in one Better Auth. It throws where that configuration cannot be gated. */
export class Setup {
  readonly providers: Providers;
  readonly ties: Ties;
  readonly outage = new Outage();
  /** How many sessions of a user Better Auth lists at most. */
  readonly listLimit: number;

  constructor(
    readonly options: DomaingateOptions,
    readonly context: AuthContext,
  ) {
    this.providers = new Providers(context);
    this.ties = new Ties(this.providers, options);
    this.listLimit = context.options.advanced?.database?.defaultFindManyLimit ?? 100;
    refuseToStart([...faultsOfHost(this), ...faultsOfRoutes(this), ...faultsOfTies(this)]);
    const { enabled, requireEmailVerification } = context.options.emailAndPassword ?? {};
    if (enabled && !requireEmailVerification)
      context.logger.warn(
        "domaingate: a password sign-up that never verifies its address is under no policy. Set emailAndPassword.requireEmailVerification.",
      );
  }

  /** A build or a first migration starts Better Auth with no table to read, so only a row that is surely missing is a fault. */
  async checkRows(): Promise<void> {
    const faults: string[] = [];
    try {
      for (const [id, { rowId }] of this.ties.fixed)
        if (rowId && String((await this.providers.row(id))?.id) !== rowId)
          faults.push(
            `No ssoProvider row has the id ${rowId} and the providerId ${id}. Correct or remove providers.${id}.`,
          );
    } catch (error) {
      this.context.logger.warn(`domaingate could not check the rowId of each tie: ${messageOf(error)}`);
    }
    refuseToStart(faults);
  }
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

function* faultsOfTies({ context, options, ties }: Setup): Generator<string> {
  const bearer = context.options.plugins?.find(({ id }) => id === "bearer");
  const tied = ties.fixed.size > 0 || typeof options.providers === "function";
  if (tied && bearer && !bearer.options?.requireSignature)
    yield "Set bearer({ requireSignature: true }), or any of a user's sessions can list the token of their SSO session and use it.";
  for (const [id, tie] of ties.fixed) {
    const fault = ties.faultOf(id, tie);
    if (fault) yield fault;
  }
}
