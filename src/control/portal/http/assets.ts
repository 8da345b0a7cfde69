import { readFileSync } from "node:fs";

const TYPES = { "portal.css": "text/css", "portal.js": "text/javascript", "icon.svg": "image/svg+xml" };

/** The static files by their paths. A request's path is only ever a key here, never a file name. */
export function loadAssets(): Map<string, { type: string; body: Buffer }> {
  return new Map(
    Object.entries(TYPES).map(([name, type]) => [
      `/assets/${name}`,
      { type, body: readFileSync(new URL(`../assets/${name}`, import.meta.url)) },
    ]),
  );
}
