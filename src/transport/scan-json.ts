import { invalid } from "../base/refusal.js";
import type { Steps } from "../base/slices.js";

/** No request needs more than these, and past them JSON.parse, which cannot pause, takes a tenth of a second. */
const MAX_DEPTH = 64;
const MAX_KEYS_PER_OBJECT = 256;
const MAX_CONTAINERS = 65_536;
const STEP_CHARS = 32_768;

/** Refuses a text that would be slow to parse, and returns how many keys it has, repeated ones included. */
export function* scanJson(text: string): Steps<number> {
  const keysByDepth = [0];
  let [keys, containers, inString] = [0, 0, false];
  for (let at = 0, pauseAt = STEP_CHARS; at < text.length; at++) {
    const char = text[at];
    if (inString) {
      if (char === "\\") at++;
      else if (char === '"') inString = false;
    } else if (char === '"') {
      inString = true;
    } else if (char === "{" || char === "[") {
      if (keysByDepth.push(0) > MAX_DEPTH) throw invalid(`JSON is nested at most ${MAX_DEPTH} deep`);
      if (++containers > MAX_CONTAINERS)
        throw invalid(`JSON has at most ${MAX_CONTAINERS} objects and arrays`);
    } else if (char === "}" || char === "]") {
      keysByDepth.pop();
    } else if (char === ":") {
      const own = (keysByDepth.pop() ?? 0) + 1;
      if (own > MAX_KEYS_PER_OBJECT) throw invalid(`a JSON object has at most ${MAX_KEYS_PER_OBJECT} keys`);
      keysByDepth.push(own);
      keys++;
    }
    if (at < pauseAt) continue;
    pauseAt += STEP_CHARS;
    yield;
  }
  return keys;
}
