import { type DescMessage, type MessageShape, toJson } from "@bufbuild/protobuf";
import { type Timestamp, timestampDate } from "@bufbuild/protobuf/wkt";
import type { Client } from "@connectrpc/connect";
import type { Command } from "commander";
import { ManagementService } from "../../gen/domaingate/v1/management_pb.js";
import { CliError } from "../failure.js";
import {
  defaulted,
  defineCommand,
  type Flags,
  JSON_FLAG,
  required,
  rereadable,
  secret,
  type Values,
} from "../flags.js";
import { printResult } from "../output.js";
import { matching, text } from "../parsers.js";
import { CONNECTION_FLAGS, connect, explainingErrors } from "./connection.js";
import { expectingSidecars } from "./expect-sidecars.js";

export type ManagementClient = Client<typeof ManagementService>;

const ADMIN_FLAGS = {
  ...JSON_FLAG,
  token: rereadable(
    secret(
      required(
        "KEY",
        "an access key or a JWT access token",
        matching(/^[!-~]+$/, "a key or token, without spaces"),
      ),
    ),
  ),
  ...CONNECTION_FLAGS,
};

export const REASON_FLAG = { reason: defaulted("TEXT", "why, for the audit log", text, "") };
export const PAGE_SIZE = 1000;

/** Adds a command that talks to the control plane. */
export function adminCommand<F extends Flags>(
  parent: Command,
  usage: string,
  description: string,
  flags: F,
  action: (
    client: ManagementClient,
    values: Values<F> & Values<typeof CONNECTION_FLAGS>,
    ...args: string[]
  ) => Promise<void>,
): void {
  defineCommand(parent, usage, description, { ...flags, ...ADMIN_FLAGS }, (all, ...args) => {
    const values = all as Values<F> &
      Values<typeof ADMIN_FLAGS> & { wait?: boolean; waitTimeout?: number; expectSidecars?: number };
    const { wait, waitTimeout, expectSidecars } = values;
    return explainingErrors(values.url, () => {
      const client = connect(ManagementService, values, wait || expectSidecars ? waitTimeout : 0);
      if (!expectSidecars) return action(client, values, ...args);
      return action(expectingSidecars(client, expectSidecars), { ...values, wait: true }, ...args);
    });
  });
}

/** With --json, prints the message as Connect would send it, with default values spelt out. */
export function printMessage<Schema extends DescMessage>(
  schema: Schema,
  message: MessageShape<Schema>,
  lines: string[],
): void {
  printResult(toJson(schema, message, { alwaysEmitImplicit: true }), lines);
}

/** Fetches pages until the list ends or `limit` items are in, and gathers `field` into the last page. */
export async function allPages<
  Field extends string,
  Page extends { nextPageToken: string } & Record<Field, unknown[]>,
>(
  field: Field,
  fetch: (page: { pageSize: number; pageToken: string }) => Promise<Page>,
  limit: number = Number.POSITIVE_INFINITY,
): Promise<Page> {
  const items: unknown[] = [];
  for (let pageToken = ""; ; ) {
    const page = await fetch({ pageSize: Math.min(PAGE_SIZE, limit - items.length), pageToken });
    items.push(...page[field]);
    pageToken = page.nextPageToken;
    if (pageToken === "" || items.length >= limit) return { ...page, [field]: items };
  }
}

export function formatTime(time: Timestamp | undefined): string {
  return time ? timestampDate(time).toISOString().replace(/\.\d+/, "") : "";
}

/** An older control plane ignores a field that it does not know, and would do something else than was asked. */
export async function requireFeature(client: ManagementClient, feature: string, flag: string): Promise<void> {
  if (!(await client.getCaller({})).features.includes(feature))
    throw new CliError(`${flag} needs a newer control plane; nothing was changed`);
}
