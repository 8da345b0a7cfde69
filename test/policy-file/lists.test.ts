import { expect, test } from "vitest";
import { mistakeInName } from "../../src/policy/mistaken-name.js";
import { parsePolicyFile } from "../../src/policy-file/read-policy-file.js";

const BLOCK = { defaults: { policy: "BLOCK_ALL" } };
const LENIENT = { ...BLOCK, ignoreUnknownColumns: true, skipInvalid: true };

const read = (text, options = BLOCK, name = "standard input") =>
  parsePolicyFile(Buffer.from(text), name, undefined, options);
const domainsOf = ({ entries }) => entries.map(({ domain }) => domain);

const HOSTS = `# address\tdomain
127.0.0.1 localhost localhost.localdomain
255.255.255.255\tbroadcasthost
fe80::1%lo0 localhost
ff02::2 ip6-allrouters
0.0.0.0 0.0.0.0
#0.0.0.0 retired.example
0.0.0.0\ta.example  bö.example#tracker
`;

test.each([
  ["one name a line", "# domains, sorted\nA.example   # since May\n\n#retired.example\n@bö.example\n"],
  ["other comment marks", "// one\n; two\n! three\na.example // four\nbö.example."],
  ["a long preamble", `${"# licence\n".repeat(80)}a.example\nbö.example`],
  ["a hosts file", HOSTS],
  ["a JSON array", '["a.example", "bö.example"]'],
  ["a JSON array of objects", '[{"domain": "a.example", "comment": null}, {"Domain name": "bö.example"}]'],
  ["a JSON array with comments", '// why\n[\n"a.example",\n  // "retired.example",\n"bö.example"]'],
  ["a YAML list", "# why\n---\n- a.example # since May\n- bö.example"],
  ["names under domains", "domains:\n  - a.example\n  - domain: bö.example\n    notes: [x]"],
  ["one column", 'Our list\n\nEmail domain\n"a.example"\nEmail domain\nbö.example # x'],
  ["one column among empty ones", ";a.example;;\n;;;\n;bö.example;;"],
  ["a header behind #", "#domain,#private_comment\na.example,x\n#domain,#private_comment\nbö.example,"],
  ["a title that is a column's name", "Domains\nDomain name;Remarks\na.example;x, y\nbö.example;"],
  ["a note of several lines", 'domain,notes\na.example,"see\nc.example\n#spam"\nbö.example,"x"'],
  ["a first note that starts with #", 'notes,domain\n"#12",a.example\n# a comment\n"#13\nmore",bö.example'],
  ["an organization that starts with #", "organization,domain\n#1 Plumbing,a.example\n,bö.example"],
])("%s reads with --policy, and asks for it without", (form, text) => {
  const file = read(text);
  expect(domainsOf(file)).toEqual(["a.example", "xn--b-1ga.example"]);
  expect(file.notes).toEqual([]);
  expect(file.entries.map(({ policy }) => policy)).toEqual(["BLOCK_ALL", "BLOCK_ALL"]);
  expect(() => read(text, {}), form).toThrow(/^[^\n]*--policy block-all$/);
});

test("the flags fill in only rows that name no policy, and only what those leave empty", () => {
  const defaults = { policy: "SSO_ONLY", connector: "idp", includeSubdomains: true, reportOnly: true };
  const text = "domain,policy,connector,report_only\na.example,,,\nb.example,,own,no\nc.example,BLOCK_ALL,,";
  expect(read(text, { defaults })).toMatchObject({
    entries: [
      defaults,
      { ...defaults, connector: "own", reportOnly: false },
      { policy: "BLOCK_ALL", connector: "", includeSubdomains: false, reportOnly: false },
    ],
    notes: [expect.stringContaining("rows that name a policy (1)")],
  });
  expect(() => read("a.example", { defaults: { policy: "SSO_ONLY" } })).toThrow("pass --connector");
});

test.each([
  "#domain,#severity,#obfuscate,#public_comment\na.example,suspend,false,x",
  '[{"domain": "a.example", "#severity": "suspend", "#obfuscate": {}, "comment": "x"}]',
])("unknown columns refuse a file by name, until they are ignored by name: %j", (text) => {
  expect(() => read(text, { ...BLOCK, skipInvalid: true })).toThrow(
    /line 1: .*"#severity", "#obfuscate" are unknown.*--ignore-unknown-columns/,
  );
  expect(read(text, LENIENT)).toMatchObject({
    entries: [{ domain: "a.example" }],
    notes: [expect.stringContaining('ignored the columns "#severity", "#obfuscate"')],
  });
});

test.each([
  ["domain,polciy\na.example,BLOCK_ALL", 'line 1: the column "polciy" is unknown'],
  [
    "title\ndomian,policy\na.example,BLOCK_ALL",
    'line 2: the header names no column of domains, only "domian"',
  ],
  ["site;owner\na.example;Jo", "line 1: the header names no column of domains"],
  ["Host,Domain name\na.example,b.example", 'line 1: the column "domain" appears twice'],
  ["domain,host\na.example,b.example", 'line 1: the column "host" is unknown'],
  ["a.example\nb.example,ALLOW_ALL", "line 2: the line has several values"],
  ["domain\na.example,ALLOW_ALL", "line 2: the line has several values"],
  ["a.example b.example", "line 1: the line has several words"],
  ["a.example##.banner", "line 1: the domain may hold only"],
  ["||a.example^", "line 1: this is a rule for an ad blocker"],
  ["https://a.example/", "line 1: this is a URL"],
  ["192.0.2.7 intranet.example", "line 1: this line gives the name a real address"],
  ["notes,domain\n#gone,a.example", "line 2: the row starts with #"],
  ["*.a.example", "write a.example, and set include_subdomains"],
  [".a.example", "no wildcard or leading dot"],
  ["*.zip", "zip is a public suffix, so no policy can cover its subdomains"],
  ["*.co.uk", "co.uk is a public suffix, so no policy can cover its subdomains"],
  ["zip", "zip is a public suffix of one label"],
])("%j is refused with its cause", (text, message) => {
  expect(() => read(text)).toThrow(message);
});

test.each([
  ["domain,policy\na.example,ALLOW_ALL\na.example,\nA.example,", "does not choose between rows"],
  ['domain,notes\na.example,"x\nb.example,y\nc.example,z"', "line 2: a quoted cell runs on"],
  ['notes,domain\n"x,a.example\ny",b.example', "line 2: a quoted cell runs on"],
  ["domain,rule\na.example,allow all", "an ignored column says ALLOW_ALL"],
  ["a.example\ndomain,policy\nb.example,", "line 1: a domain comes before the header"],
  ["- &a { domain: a.example, report_only: true }\n- { <<: *a, domain: b.example }", "line 2: a merge"],
  ["<html>\n<h1>Not found</h1>", "2 of 2 rows cannot be read"],
  ["# nothing yet\n", "lists no domains"],
  ["[]", "lists no domains"],
])("no flag gets %j through", (text, message) => {
  expect(() => read(text, LENIENT)).toThrow(message);
});

test("a refusal counts every bad row, and --skip-invalid lists each", () => {
  const bad = Array.from({ length: 30 }, (_, index) => `bad!${index}.example,`);
  const text = ["domain,notes", ...bad, "jo@b.example,", "c.example,x,y", "a.example,"].join("\n");
  expect(() => read(text)).toThrow(/line 21: .*\n.*32 of 33 rows cannot be read.*--skip-invalid/);
  const file = read(text, LENIENT);
  expect(domainsOf(file)).toEqual(["a.example"]);
  expect(file.notes).toHaveLength(33);
  expect(file.notes.slice(-3)).toEqual([
    expect.stringContaining('line 32: skipped "*@b.example": this is an address'),
    expect.stringContaining('line 33: skipped "c.example": cell 3'),
    "standard input: skipped 32 of 33 rows",
  ]);
});

test.each(["Domains", "# domain,policy,owner", "- draft -", "---", "Host,Notes", "acme.example"])(
  "the title %j does not displace a full header",
  (title) => {
    const file = read(`${title}\ndomain,policy\na.example,BLOCK_ALL`, {});
    expect(domainsOf(file)).toEqual(["a.example"]);
    expect(file.notes).toHaveLength(title === "acme.example" ? 1 : 0);
  },
);

test("a public suffix of two labels is read, but never with its subdomains", () => {
  expect(domainsOf(read("police.uk\ngithub.io"))).toEqual(["github.io", "police.uk"]);
  const options = { defaults: { policy: "BLOCK_ALL", includeSubdomains: true } };
  const file = read("a.example\nGitHub.io.\npolice.uk", options);
  expect(file.entries.map(({ includeSubdomains }) => includeSubdomains)).toEqual([true, false, false]);
  expect(file.notes).toEqual([expect.stringContaining('only the name itself for "github.io", "police.uk"')]);
  expect(() => read("domain,include_subdomains\npolice.uk,yes\ngithub.io,yes", options)).toThrow(
    /police.uk is a public suffix.*\n.*github.io is a public suffix/,
  );
});

test("a list of more than 100,000 names is refused in every form", () => {
  const names = Array.from({ length: 100_001 }, (_, index) => `d${index}.example`);
  for (const text of [names.join("\n"), JSON.stringify(names), `- ${names.join("\n- ")}`])
    expect(() => read(text, LENIENT)).toThrow("at most 100,000 domains");
});

test.each([
  ["connector", "okta,entra", "is a list"],
  ["connector", "okta; entra", "is a list"],
  ["connector", "[okta]", "is a list"],
  ["connector", "okta #4711", "ends in a comment"],
  ["organization", "acme // bought in May", "ends in a comment"],
  ["organization", "Acme, Inc.", undefined],
  ["organization", "Store #12", undefined],
  ["connector", "https://sso.example/#/saml", undefined],
])("the %s %j: %s", (kind, name, mistake) => {
  expect(mistakeInName(kind, name)).toEqual(mistake && expect.stringContaining(mistake));
});
