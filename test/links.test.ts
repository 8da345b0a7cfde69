import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { anchorOf } from "../scripts/reference/markdown.js";
import { ROOT } from "./support/processes.js";

const pages = readdirSync(`${ROOT}docs`, { recursive: true })
  .filter((name) => name.endsWith(".md"))
  .map((name) => `docs/${name}`);

// A comment in a shell example is no heading.
const proseOf = (page) => readFileSync(ROOT + page, "utf8").replace(/```[\s\S]*?```/g, "");
const anchorsOf = (page) => [...proseOf(page).matchAll(/^#+ (.+)/gm)].map(([, text]) => anchorOf(text));

test("every link between the documents leads to a file, and to a heading if it names one", () => {
  const links = ["README.md", "SECURITY.md", ...pages].flatMap((page) =>
    [...proseOf(page).matchAll(/\]\(([^):#]*)(?:#([^)]*))?\)/g)].map(([, path, anchor]) => ({
      page,
      target: path ? join(dirname(page), path) : page,
      anchor,
    })),
  );
  expect(links.filter(({ anchor }) => anchor)).not.toEqual([]);
  const broken = links
    .filter(
      ({ target, anchor }) => !existsSync(ROOT + target) || (anchor && !anchorsOf(target).includes(anchor)),
    )
    .map(({ page, target, anchor }) => `${page} links to ${target}${anchor ? `#${anchor}` : ""}`);
  expect(broken).toEqual([]);
});

test("the README lists every page", () => {
  const readme = proseOf("README.md");
  expect(pages.filter((page) => !readme.includes(`(${page})`))).toEqual([]);
});
