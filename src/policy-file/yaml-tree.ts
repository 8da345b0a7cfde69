import { EVENT_ID, type Event, getScalarValue, parseEvents, SCALAR_STYLE, YAMLException } from "js-yaml";
import { invalid } from "../base/refusal.js";

const NULLS = ["", "~", "null", "Null", "NULL"];

export interface YamlNode {
  kind: "text" | "list" | "map";
  line: number;
  /** Empty for a null, a list and a map. */
  text: string;
  /** A list's items, or a map's keys and values in turn. */
  children: YamlNode[];
}

/**
 * Parses YAML, and JSON as the YAML that it is, keeping what a loader would lose: line numbers,
 * repeated keys, and the text of a value such as 007. Returns the root of each document.
 */
export function parseYamlTree(source: string, firstLine: number = 1): YamlNode[] {
  const lineOf = lineCounter(source, firstLine);
  const anchors = new Map<string, YamlNode>();
  const roots: YamlNode[] = [];
  const open: YamlNode[][] = [];

  for (const event of eventsOf(source, firstLine)) {
    if (event.type === EVENT_ID.DOCUMENT) {
      open.push(roots);
    } else if (event.type === EVENT_ID.POP) {
      open.pop();
    } else if (event.type === EVENT_ID.ALIAS) {
      const node = anchors.get(source.slice(event.anchorStart, event.anchorEnd));
      if (!node)
        throw invalid(
          `line ${lineOf(event.anchorStart)}: a value that starts with * names no anchor; put it in quotes`,
        );
      open.at(-1)?.push(node);
    } else {
      const node: YamlNode = {
        kind: "text",
        line: lineOf("start" in event ? event.start : event.valueStart),
        text: "",
        children: [],
      };
      open.at(-1)?.push(node);
      if (event.anchorStart >= 0) anchors.set(source.slice(event.anchorStart, event.anchorEnd), node);
      if (event.type === EVENT_ID.SCALAR) {
        const text = getScalarValue(source, event);
        if (event.style !== SCALAR_STYLE.PLAIN || !NULLS.includes(text)) node.text = text;
      } else {
        node.kind = event.type === EVENT_ID.MAPPING ? "map" : "list";
        open.push(node.children);
      }
    }
  }
  return roots;
}

function eventsOf(source: string, firstLine: number): Event[] {
  try {
    return parseEvents(source, {});
  } catch (error) {
    if (!(error instanceof YAMLException)) throw error;
    const hint =
      source[error.mark?.position ?? -1] === "@"
        ? "; put a value that starts with @ in quotes"
        : source.includes("\u00a0")
          ? "; the file has no-break spaces, so replace them with plain ones"
          : "";
    throw invalid(
      `line ${(error.mark?.line ?? 0) + firstLine}: this is not valid YAML or JSON (${error.reason})${hint}`,
    );
  }
}

/** Counts on from the last offset, since nodes come in order. */
function lineCounter(source: string, firstLine: number): (offset: number) => number {
  let line = firstLine;
  let lineEnd = source.indexOf("\n");
  return (offset) => {
    for (; lineEnd >= 0 && lineEnd < offset; line++) lineEnd = source.indexOf("\n", lineEnd + 1);
    return line;
  };
}
