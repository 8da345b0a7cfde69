import type { Command } from "commander";
import {
  ActivateSigningKeyResponseSchema,
  PrepareSigningKeyResponseSchema,
} from "../../gen/domaingate/v1/management_pb.js";
import { toggle } from "../flags.js";
import { adminCommand, printMessage, REASON_FLAG } from "./admin-command.js";
import { requireEnforced, rolloutLines, WAIT_FLAGS, waitSecondsOf } from "./changes.js";

export function register(program: Command): void {
  const group = program
    .command("signing-key")
    .description("replace the key that signs the feed, without an outage");

  adminCommand(
    group,
    "prepare",
    "staff: create the next signing key, and print its public key",
    {},
    async (client) => {
      const response = await client.prepareSigningKey({});
      const { publicKey } = await client.getFleetStatus({ pageSize: 1 });
      printMessage(PrepareSigningKeyResponseSchema, response, [
        `The next public key is ${response.publicKey}.`,
        "Give every sidecar both keys, and then run `domaingate signing-key activate`:",
        "",
        `  --public-key ${publicKey},${response.publicKey}`,
      ]);
    },
  );

  const flags = {
    force: toggle("go ahead although a sidecar may not trust the key"),
    ...REASON_FLAG,
    ...WAIT_FLAGS,
  };
  adminCommand(
    group,
    "activate",
    "staff: sign with the prepared key from now on",
    flags,
    async (client, values) => {
      const response = await client.activateSigningKey({ ...values, waitSeconds: waitSecondsOf(values) });
      printMessage(ActivateSigningKeyResponseSchema, response, [
        `The feed is signed with ${response.publicKey}.`,
        ...rolloutLines(response.rollout, values),
        `Once every sidecar has that revision, take ${response.previousPublicKey} out of --public-key. Take a new backup too.`,
      ]);
      requireEnforced(response.rollout, values);
    },
  );
}
