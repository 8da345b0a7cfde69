import type { Client } from "./client.js";
import type { World } from "./world.js";

/**
 * Does its harm to a healthy world, and resolves when the harm has ended. It throws unless it has seen the harm
 * take effect. It may return a further check, for evidence that appears only once the sidecars have recovered.
 */
export type Fault = (world: World, victim: Client) => Promise<(() => Promise<unknown>) | undefined>;
