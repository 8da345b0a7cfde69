import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { create } from "@bufbuild/protobuf";
import type { Command } from "commander";
import { Loop } from "../../base/loop.js";
import { startControl } from "../../control/control.js";
import { issueStaffKey } from "../../control/rules/access/access-keys.js";
import { OPERATOR } from "../../control/rules/access/caller.js";
import { LIFECYCLE } from "../../control/rules/record/lifecycle.js";
import { DirectoryLocation } from "../../control/store/location/directory-location.js";
import { parseSigningKey } from "../../feed/keys.js";
import { MemoryFeed } from "../../feed/memory-feed.js";
import { TrustedKeys } from "../../feed/trusted-keys.js";
import { ApplyPoliciesRequestSchema } from "../../gen/domaingate/v1/management_pb.js";
import { isEnforced, type Policy } from "../../policy/policy.js";
import { startSidecar } from "../../sidecar/sidecar.js";
import type { Addresses, Server, ServerContext } from "../../transport/server.js";
import { entryToMessage } from "../admin/entry-message.js";
import { blaming, CliError } from "../failure.js";
import { defaulted, defineCommand, JSON_FLAG, optional, type Values } from "../flags.js";
import { aligned, isJsonWanted, write } from "../output.js";
import { oneOf, text } from "../parsers.js";
import { blamingLocation } from "../record-flags.js";
import { FILE_FLAGS, loadPolicyFile } from "../validate.js";
import { controlOptionsOf, insightFlag, MANAGEMENT_FLAGS } from "./control.js";
import { runServer } from "./run-server.js";
import { LOG_LEVELS, SERVER_FLAGS } from "./server-flags.js";
import { DECISION_FLAGS, decisionOptionsOf } from "./sidecar.js";

const SYNC_TIMEOUT_MS = 120_000;
const SNAPSHOT_WAIT_MS = 10_000;
const KEY_POLL_MS = 1000;

const FLAGS = {
  policies: optional("FILE", "a policy file to import, as apply --assume-verified would", text),
  dataDir: optional("DIR", "keep the record and the replica here (default: a temporary directory)", text),
  ...FILE_FLAGS,
  ...JSON_FLAG,
  ...MANAGEMENT_FLAGS,
  ...DECISION_FLAGS,
  ...SERVER_FLAGS,
  insight: insightFlag("people"),
  logLevel: defaulted("LEVEL", "debug, info, warn or error", oneOf(LOG_LEVELS), "warn"),
};

export function register(program: Command): void {
  defineCommand(
    program,
    "dev",
    "run a control plane and a sidecar in one process, without Redis",
    FLAGS,
    (flags) => runServer(flags, (context) => assembleDev(flags, context), process.stderr),
  );
}

async function assembleDev(flags: Values<typeof FLAGS>, context: ServerContext): Promise<Server> {
  const { policies: file } = flags;
  const entries = file === undefined ? [] : await blaming("--policies", () => loadPolicyFile(file, flags));
  const directory = flags.dataDir ?? mkdtempSync(join(tmpdir(), "domaingate-"));
  if (flags.dataDir === undefined) context.defer(() => rmSync(directory, { recursive: true, force: true }));
  const location = new DirectoryLocation(directory, LIFECYCLE);
  const created = location.exists ? undefined : await blamingLocation(location, () => location.create());

  const feed = new MemoryFeed();
  const control = await blamingLocation(location, async () =>
    startControl(await controlOptionsOf(flags, context), location, feed, context),
  );
  const { store } = control.authority;
  const request = create(ApplyPoliciesRequestSchema, {
    entries: entries.map((entry) => entryToMessage(entry)),
    assumeVerified: true,
  });
  await blaming("--policies", () => control.management.applyPolicies(request, OPERATOR));
  const staffKey =
    created?.staffKey ??
    (await control.authority.write(OPERATOR, { action: "key.create" }, (tx) => issueStaffKey(tx, "dev")));
  const { signingKey, revision } = await store.read(({ state }) => state.get());

  const keys = new TrustedKeys([signingKey]);
  // Nobody can hand this sidecar a prepared key, so it takes the record's own.
  const following = new Loop(
    KEY_POLL_MS,
    () =>
      store.read(async ({ state }) => {
        const next = await state.nextSigningKey();
        if (next) keys.replace([(await state.get()).signingKey, parseSigningKey(next)]);
      }),
    (err) => context.log.error({ err }, "reading the signing keys failed"),
  );
  following.start();
  context.defer(() => following.stop());
  await firstSnapshot(feed);
  const options = { ...decisionOptionsOf(flags), id: "dev", directory, keys };
  const decisions = await blaming("--data-dir", () => startSidecar(options, feed, context, control.pages));
  await decisions.source.replica.waitFor(revision, SYNC_TIMEOUT_MS);
  if (decisions.source.replica.revision !== revision)
    throw new CliError("the replica does not match the record; see the log above");

  const firstPage: Policy[] = (await store.read(({ domains }) => domains.policies(1000).next())).value ?? [];
  const restricted = firstPage.filter(isEnforced);
  const example = restricted.find(({ policy }) => policy === "BLOCK_ALL") ?? restricted[0];
  return {
    services: [...decisions.services, ...control.services],
    pages: decisions.pages,
    unreadyReason: decisions.unreadyReason,
    onListening: (addresses) =>
      write(`${banner(addresses, flags.tlsCertFile() ? "https" : "http", staffKey, example)}\n`),
  };
}

/** A sidecar that looks before there is one logs an error, which would be the first thing that a newcomer reads. */
async function firstSnapshot(feed: MemoryFeed): Promise<void> {
  const deadline = performance.now() + SNAPSHOT_WAIT_MS;
  while (!(await feed.readSnapshot()) && performance.now() < deadline) await sleep(10);
}

function banner(addresses: Addresses, scheme: string, staffKey: string, refused: Policy | undefined): string {
  if (isJsonWanted()) return JSON.stringify({ ...addresses, staffKey });
  const urlOf = (address: string, scheme: string): string =>
    address.startsWith("unix:") ? address : `${scheme}://${address}`;
  const url = urlOf(addresses.http, scheme);
  const target = url.startsWith("unix:")
    ? `--unix-socket ${url.slice("unix:".length)} http://localhost`
    : url;
  const login = JSON.stringify({
    verifiedEmails: [`someone@${refused?.domain ?? "any.example"}`],
    method: "LOGIN_METHOD_PASSKEY",
  });
  return [
    "domaingate is ready.",
    "",
    ...aligned([
      ["  gRPC", addresses.grpc],
      ["  Connect and portal", url],
      ["  Health and metrics", urlOf(addresses.ops, "http")],
      ["  Staff key", staffKey],
    ]),
    "",
    refused ? "This login is refused:" : "No policy refuses anyone yet, so this login is allowed:",
    "",
    `  curl ${target}/domaingate.v1.DecisionService/Evaluate -H 'content-type: application/json' -d '${login}'`,
    "",
    "To use the admin commands against it:",
    "",
    `  export DOMAINGATE_URL=${url} DOMAINGATE_TOKEN=${staffKey}`,
    "",
  ].join("\n");
}
