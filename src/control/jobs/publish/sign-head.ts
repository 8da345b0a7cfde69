import { type InsightRequest, signMessage } from "../../../feed/messages.js";
import { publicSealingKey } from "../../../feed/sealing.js";
import type { Records } from "../../store/store.js";
import type { InsightSettings } from "../../store/tables/login-counts.js";
import type { RecordState } from "../../store/tables/state.js";

/** Take the time before the transaction begins, so that the head is true however long the process then stands still. */
export async function signHead(
  { state, loginCounts }: Records,
  { revision, signingKey }: RecordState,
  timeMs: number,
): Promise<Uint8Array> {
  const insight = insightRequestOf(await loginCounts.settings());
  const keyHandovers = await state.keyHandovers();
  return signMessage({ kind: "head", revision, timeMs, insight, keyHandovers }, signingKey);
}

function insightRequestOf({ mode, privateKey }: InsightSettings): InsightRequest | undefined {
  if (mode === "people") return { mode, key: publicSealingKey(privateKey) };
  return mode === "counts" ? { mode } : undefined;
}
