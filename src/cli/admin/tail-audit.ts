import { existsSync, fstatSync, fsyncSync, readFileSync, writeFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { timestampFromMs } from "@bufbuild/protobuf/wkt";
import { Code, ConnectError } from "@connectrpc/connect";
import { commitFile } from "../../base/files.js";
import type { AuditEntry } from "../../gen/domaingate/v1/management_pb.js";
import { blaming, CliError } from "../failure.js";
import { note } from "../output.js";
import { type ManagementClient, PAGE_SIZE } from "./admin-command.js";
import { reasonOf } from "./connection.js";

const POLL_MS = 1000;
const PASSING = [Code.Unavailable, Code.DeadlineExceeded, Code.Aborted, Code.Canceled, Code.Internal];

export interface Tail {
  organization: string;
  domain: string;
  since?: number;
  limit?: number;
  follow: boolean;
  cursorFile?: string;
}

/** Prints entries oldest first. The cursor is saved only after they are out, so a crash repeats some and loses none. */
export async function tailAudit(
  client: ManagementClient,
  { organization, domain, since, limit, follow, cursorFile }: Tail,
  linesOf: (entries: AuditEntry[]) => string[],
): Promise<void> {
  const start = since ?? (follow && !cursorFile ? Date.now() : undefined);
  const request = { organization, domain, since: start === undefined ? undefined : timestampFromMs(start) };
  let cursor = cursorFile ? await blaming("--cursor-file", () => readCursor(cursorFile)) : "";
  let state: "starting" | "reading" | "waiting" = "starting";
  // The callback of each write hears of a failure.
  process.stdout.on("error", () => {});
  for (let left = limit ?? Number.POSITIVE_INFINITY; left > 0; ) {
    const page = await client
      .tailAuditEntries({ ...request, cursor, pageSize: Math.min(left, PAGE_SIZE) })
      .catch((error) => {
        // A first call that fails is more likely a wrong --url than an outage.
        if (!follow || state === "starting" || !mayPass(error, state === "reading")) throw error;
        if (state === "reading")
          note(
            `The control plane does not answer (${ConnectError.from(error).rawMessage}); trying until it does.`,
          );
      });
    if (page && state === "waiting") note("The control plane answers again.");
    state = page ? "reading" : "waiting";
    if (page) {
      if (page.rewound)
        note(
          "The record has gone back to an earlier state, as in a restore. Some entries and ids may repeat.",
        );
      if (page.entries.length > 0 && !(await flush(linesOf(page.entries)))) return;
      if (cursorFile && page.cursor !== cursor)
        await blaming("--cursor-file", () => saveCursor(cursorFile, page.cursor));
      cursor = page.cursor;
      left -= page.entries.length;
      if (page.more || left === 0) continue;
    }
    if (!follow) return;
    await sleep(POLL_MS);
  }
}

/** Only the control plane's own refusal is final. A key gets a second try, since its file may just have been replaced. */
function mayPass(error: unknown, isFirstFailure: boolean): boolean {
  const reason = reasonOf(error);
  return (
    !reason ||
    PASSING.includes(ConnectError.from(error).code) ||
    (reason === "UNAUTHENTICATED" && isFirstFailure)
  );
}

/** Returns false where the reader has gone, as `head` does. */
async function flush(lines: string[]): Promise<boolean> {
  const error = await new Promise<NodeJS.ErrnoException | null | undefined>((resolve) =>
    process.stdout.write(`${lines.join("\n")}\n`, resolve),
  );
  if (error && error.code !== "EPIPE")
    throw new CliError(`the output could not be written: ${error.message}`);
  if (fstatSync(process.stdout.fd).isFile()) fsyncSync(process.stdout.fd);
  return !error;
}

function readCursor(file: string): string {
  return existsSync(file) ? readFileSync(file, "utf8").trim() : "";
}

function saveCursor(file: string, cursor: string): void {
  writeFileSync(`${file}.tmp`, `${cursor}\n`);
  commitFile(`${file}.tmp`, file);
}
