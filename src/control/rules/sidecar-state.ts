/** What the control plane knows of one sidecar. See SidecarStatus in management.proto. */
export interface SidecarState {
  id: string;
  revision: number;
  lagMs: number;
  ready: boolean;
  stale: boolean;
  silent: boolean;
  problem: string;
  /** What it is too old to do, or cannot do yet. */
  lacks: string[];
  publicKeys: string[];
}
