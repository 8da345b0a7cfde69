import { cpSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { ROOT } from "../../support/processes.js";
import { GROUPS } from "./cases/index.js";
import { suiteWorld } from "./support/world.js";

const FOLDER = "dist/client/better-auth";
const CASES = Object.assign({}, ...Object.values(GROUPS));

/** Each hook, and a case of gate.test.ts that must fail without it. */
const CAUGHT_BY = {
  admitSession: "internalAdapter.createSession under BLOCK_ALL",
  confirmSession: "a login that is overtaken by the verification leaves no session",
  admitCode: "/oauth2/authorize under BLOCK_ALL",
  admitMadeUp: "/list-accounts, with an API key, gate last under BLOCK_ALL",
  admitHandedSession: "a session that a plug-in writes past the hooks is refused as it is handed over",
  admitVerifiedKey: "verifyApiKey under BLOCK_ALL",
  screenCaller: "/api-key/create under BLOCK_ALL",
  watchOtherHooks: "/get-session, with an API key, gate first under BLOCK_ALL",
  withholdsJwt: "a blocked session gets no JWT beside its own details",
  completeRedirect: "/callback/:id under BLOCK_ALL",
  dropEndedSession: "verifying a blocked address by a code ends the session with the cookie cache",
  routeSso: "a typed address is sent to its connector's provider, not to one that claims its domain",
  rememberApproval: "a device gets the login of the session that approved it",
  rememberRefresh: "a refresh is asked about as its first login, after sign-out and after an outage",
  guardAddress: "a change that was asked for before the block is refused after it",
  keepAddress: "the holder cannot ask to change or drop a governed address",
  endRefusedSessions:
    "verifying a blocked address by a link opened elsewhere ends the session in the database",
  guardUnlink: "someone whom SSO left unverified is held to the policy, and verified at their next login",
  guardProviderDeletion: "a block outlasts the deletion of the provider, with transactions",
  guardExtension: "a session in the database is extended only on an allow",
  recheckSessions: "only the refused sessions in the database are ended",
  guardMailLogin: "/magic-link/verify, unverified under BLOCK_ALL",
  guardPhoneLogin: "/phone-number/verify under BLOCK_ALL",
  guardProviderLogin: "/callback/:id, new under BLOCK_ALL",
  guardSsoAccount: "someone who had a password gets into the same account through the provider",
  evictSquatter: "whoever signed up with the address but never proved it loses every way in",
  guardOneTimeToken: "/one-time-token/verify, with no cookie under BLOCK_ALL",
  guardTokenGrant: "/oauth2/token, for a device under BLOCK_ALL",
};

const world = suiteWorld();
const sources = readdirSync(ROOT + FOLDER)
  .filter((file) => file.endsWith(".js"))
  .map((file) => [file, readFileSync(`${ROOT}${FOLDER}/${file}`, "utf8")]);

/** A copy of the built plug-in, in which one function does nothing. */
async function without(hook) {
  const root = world.sandbox.directory();
  for (const part of [FOLDER, "dist/policy", "dist/base/refusal.js"])
    cpSync(ROOT + part, `${root}/${part}`, { recursive: true });
  symlinkSync(`${ROOT}node_modules`, `${root}/node_modules`);
  for (const [file, source] of sources)
    writeFileSync(
      `${root}/${FOLDER}/${file}`,
      source.replace(new RegExp(`function ${hook}\\(.*\\) \\{\\n`), "$&return;\n"),
    );
  return { ...world, domaingate: (await import(`${root}/${FOLDER}/index.js`)).domaingate };
}

test("every hook that the plug-in installs is removed in turn", () => {
  const wiring = sources.filter(([file]) => ["index.js", "enter.js", "other-hooks.js"].includes(file));
  const imported = wiring.flatMap(([, source]) =>
    [...source.matchAll(/^import \{ (.*) \} from "\.\//gm)].flatMap(([, names]) => names.split(", ")),
  );
  const plumbing = ["enter", "visitOf", "endpoints", "checkOptions", "Setup", "Visit", "SESSION_FIELD"];
  expect(imported).toContain("admitSession");
  expect(imported.filter((name) => !(name in CAUGHT_BY) && !plumbing.includes(name))).toEqual([]);
});

test("a copy with nothing removed passes", async () => {
  await CASES[CAUGHT_BY.admitSession](await without("nothing"));
});

test.each(Object.entries(CAUGHT_BY))("without %s, the suite fails", async (hook, name) => {
  await expect(CASES[name](await without(hook))).rejects.toMatchObject({ name: "AssertionError" });
});
