import type { ControlOptions } from "../../control/control.js";
import type { Logger } from "../../ops/log.js";
import type { Values } from "../flags.js";

export const WEBHOOK_FLAGS = {};

export function webhookOptionsOf(
  _flags: Values<typeof WEBHOOK_FLAGS>,
  _log: Logger,
): Partial<ControlOptions> {
  return {};
}
