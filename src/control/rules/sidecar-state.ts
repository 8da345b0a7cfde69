import type { WatchedFile } from "../../ops/reloader.js";

/** What the control plane knows of one sidecar. See SidecarStatus in management.proto. */
export interface SidecarState {
  id: string;
  revision: number;
  /** Whether the record once had that revision. Undefined where it is 0, or too old to tell. */
  inRecord: boolean | undefined;
  enforcing: boolean;
  lagMs: number;
  ready: boolean;
  stale: boolean;
  silent: boolean;
  stopped: boolean;
  fedByControl: boolean;
  problem: string;
  /** What it is too old to do, or cannot do yet. */
  lacks: string[];
  publicKeys: string[];
  /** Empty before 0.3.0. */
  version: string;
  /** By its own clock, or 0. */
  reportedMs: number;
  files: WatchedFile[];
}

/** Whether a sidecar may be answering logins that no report will tell of. */
export function isUncounted({ silent, lacks }: SidecarState): boolean {
  return silent || lacks.includes("insight");
}
