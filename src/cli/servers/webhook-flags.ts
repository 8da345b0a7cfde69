import { readFileSync } from "node:fs";
import type { ControlOptions } from "../../control/control.js";
import { parseEndpoints } from "../../control/jobs/webhooks/endpoints.js";
import type { Reloader } from "../../ops/reloader.js";
import { optional, rereadable, type Values } from "../flags.js";

export const WEBHOOK_FLAGS = {
  webhooksFile: rereadable(
    optional("FILE", "a YAML or JSON file that lists the webhook endpoints", (path) =>
      parseEndpoints(readFileSync(path, "utf8")),
    ),
  ),
};

export function webhookOptionsOf(
  flags: Values<typeof WEBHOOK_FLAGS>,
  reloader: Reloader,
): Partial<ControlOptions> {
  let endpoints = flags.webhooksFile();
  if (!endpoints) return {};
  reloader.watch("--webhooks-file", flags.webhooksFile, (next) => {
    endpoints = next;
  });
  return { webhooks: () => endpoints ?? [] };
}
