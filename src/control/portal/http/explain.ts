import { codeToHttpStatus } from "@connectrpc/connect/protocol-connect";
import type { Logger } from "../../../ops/log.js";
import { toWireError } from "../../../transport/errors.js";
import { type Notice, refusalNotice } from "../view/notice.js";

/** The status that the RPC would answer with, and its message for a page. */
export function explain(error: unknown, log: Logger): { status: number; notice: Notice } {
  const { code, message, info } = toWireError(error, log);
  return { status: codeToHttpStatus(code), notice: refusalNotice(info.reason, message, info.metadata) };
}
