import type { Client } from "./client.js";
import type { World } from "./world.js";

/** The things in a world that one fault can take away and another can need. */
export type Part =
  /** A control plane accepts changes. */
  | "writes"
  /** Changes get from the record to the sidecars. */
  | "feed"
  /** The Redis master runs. */
  | "redis"
  /** Every control plane runs. */
  | "control"
  /** The victim runs. */
  | "sidecar"
  /** The victim runs and can follow the feed. */
  | "following"
  /** The victim's pushes are left alone. */
  | "pushes"
  /** The signing key is not being replaced. */
  | "key";

/**
 * Does its harm in three steps. It yields "prepared" once it no longer needs a healthy world, yields "struck" while the
 * harm is in force, and returns when the harm has ended. One that is over in an instant does not yield "struck".
 *
 * It throws unless it has seen the harm take effect. It may return a further check, for evidence that appears only once
 * the sidecars have recovered. `taken` is what another fault holds while this one strikes.
 */
export type Fault = (
  world: World,
  victim: Client,
  taken: Part[],
) => AsyncGenerator<"prepared" | "struck", (() => Promise<unknown>) | undefined>;
