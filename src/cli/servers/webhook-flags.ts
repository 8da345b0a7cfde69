import { readFileSync } from "node:fs";
import { lastGood } from "../../base/last-good.js";
import type { ControlOptions } from "../../control/control.js";
import { parseEndpoints } from "../../control/webhooks/endpoints.js";
import type { Logger } from "../../ops/log.js";
import { Problem } from "../../ops/problem.js";
import { optional, rereadable, type Values } from "../flags.js";

export const WEBHOOK_FLAGS = {
  webhooksFile: rereadable(
    optional("FILE", "the endpoints that are told of policy and domain events", (path) =>
      parseEndpoints(readFileSync(path, "utf8")),
    ),
  ),
};

export function webhookOptionsOf(flags: Values<typeof WEBHOOK_FLAGS>, log: Logger): Partial<ControlOptions> {
  if (!flags.webhooksFile()) return {};
  return {
    webhooks: lastGood(() => flags.webhooksFile() ?? [], new Problem(log, "reading --webhooks-file")),
  };
}
