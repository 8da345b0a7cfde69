import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { parsePolicyFile } from "../../src/policy-file/read-policy-file.js";
import { FILE_FORMATS, writePolicyFile } from "../../src/policy-file/write-policy-file.js";

const plain = { connector: "", organization: "", includeSubdomains: false, reportOnly: false };
const EXPECTED = [
  { ...plain, domain: "acme.example", policy: "SSO_ONLY", connector: "007", includeSubdomains: true },
  { ...plain, domain: "xn--bcher-kva.example", policy: "BLOCK_ALL", organization: "Škoda’s" },
];
const CSV =
  "domain,policy,connector,organization,include_subdomains\nacme.example,SSO_ONLY,007,,true\nbücher.example,BLOCK_ALL,,Škoda’s,false\n";
const YAML = `domains:
  - { domain: acme.example, policy: SSO_ONLY, connector: 007, include_subdomains: yes }
  - domain: bücher.example
    policy: BLOCK_ALL
    connector: ~
    organization: Škoda’s
`;
const JSON_TEXT = JSON.stringify(
  {
    domains: [
      { domain: "bücher.example", policy: "BLOCK_ALL", connector: null, organization: "Škoda’s" },
      { domain: "acme.example", policy: "SSO_ONLY", connector: "007", includeSubdomains: true },
    ],
  },
  null,
  "\t",
);

function read(content, name = "f.csv", encoding = undefined) {
  return parsePolicyFile(Buffer.from(content), name, encoding).entries.map(({ line: _, ...entry }) => entry);
}

const ENCODINGS = {
  "UTF-8": (text) => text,
  "UTF-8 with a mark": (text) => `\ufeff${text}`,
  "UTF-16LE with a mark": (text) => Buffer.from(`\ufeff${text}`, "utf16le"),
  "UTF-16BE with a mark": (text) => Buffer.from(`\ufeff${text}`, "utf16le").swap16(),
  "UTF-16LE without a mark": (text) => Buffer.from(text, "utf16le"),
  "Windows-1252": (text) => Buffer.from(text.replace("Š", "\x8a").replace("’", "\x92"), "latin1"),
  "CRLF line ends": (text) => text.replaceAll("\n", "\r\n"),
  "a Markdown fence": (text) => ["```text", text, "```"].join("\n"),
  "CR line ends": (text) => text.replaceAll("\n", "\r"),
};

describe.each([
  ["f.csv", CSV],
  ["f.yaml", YAML],
  ["f.json", JSON_TEXT],
])("%s", (name, text) => {
  test.each(Object.keys(ENCODINGS))("reads the same in %s", (encoding) => {
    expect(read(ENCODINGS[encoding](text), name)).toEqual(EXPECTED);
  });
  test("is recognized without its extension", () => {
    expect(read(text, "standard input")).toEqual(EXPECTED);
  });
});

test.each([
  ["semicolons", CSV.replaceAll(",", ";")],
  ["tabs", CSV.replaceAll(",", "\t")],
  ["Excel's sep= line", `sep=;\n${CSV.replaceAll(",", ";")}`],
  ["a title above the header", `Login policy by domain, "draft" 2\n,,,\n\n${CSV}`],
  ["blank rows", CSV.replaceAll("\n", "\n\n,,,,\n")],
  ["comments", `# why\n${CSV}# "old", and gone\n`],
  [
    "any letter case",
    CSV.replace("domain,policy", "Domain,POLICY").replace("acme", "ACME").replace("SSO_ONLY", "sso_only"),
  ],
  [
    "loose words",
    CSV.replace("SSO_ONLY", "sso-only")
      .replace("BLOCK_ALL", "block all")
      .replace("include_subdomains", "Include subdomains"),
  ],
  ["@ before the domain", CSV.replace("acme", "@acme")],
  ["yes and no", CSV.replace("true", "yes").replace("false", "No")],
  ["TRUE and an empty cell", CSV.replace("true", "TRUE").replace(",false", "")],
  ["spaces and quotes", CSV.replaceAll(/[^,\n]+/g, ' "$&" ')],
  ["empty columns at the end", CSV.replaceAll("\n", ",,\n")],
  ["two copies joined", `\ufeff${CSV}\ufeff${CSV}`],
])("CSV with %s reads like a clean one", (_form, text) => {
  expect(read(text)).toEqual(EXPECTED);
});

test.each([
  ["f.csv", "title\ndomain,policy,expires\na.example,BLOCK_ALL,x", 'line 2: the column "expires" is unknown'],
  ["f.csv", "domain,policy,Policy\n", 'line 1: the column "policy" appears twice'],
  [
    "f.csv",
    "domain,policy\na.example,BLOCK_ALL\n\nA.example.,ALLOW_ALL",
    "line 4: a.example is also on line 2",
  ],
  ["f.csv", "domain,policy\na.example,SSO_ONLY", "line 2: SSO_ONLY needs a connector"],
  [
    "f.csv",
    "domain,policy,connector\na.example,ALLOW_ALL,okta",
    "line 2: a connector goes only with SSO_ONLY",
  ],
  ["f.csv", "domain,policy\na.example,", "line 2: the policy is missing"],
  ["f.csv", "domain,policy\na.example,deny", 'line 2: the policy is "deny"'],
  ["f.csv", "domain,policy,report_only\na.example,BLOCK_ALL,maybe", 'line 2: report_only is "maybe"'],
  ["f.csv", "domain,policy\na.example,BLOCK_ALL,yes", "line 2: cell 3 has a value"],
  [
    "f.csv",
    "a.example,BLOCK_ALL\ndomain,policy\nb.example,BLOCK_ALL",
    "line 1: a policy comes before any header",
  ],
  [
    "f.csv",
    'domain,policy\na.example,BLOCK_ALL\n"b.example,BLOCK_ALL\nc.example,BLOCK_ALL',
    "line 3: a quotation mark",
  ],
  ["f.csv", "domain,policy\n*.a.example,BLOCK_ALL", "line 2: a domain has no wildcard"],
  ["f.csv", "domain,policy\njo@a.example,BLOCK_ALL", "line 2: this is an address"],
  ["f.csv", "domain,policy,include_subdomains\nco.uk,BLOCK_ALL,yes", "line 2: co.uk is a public suffix"],
  ["f.csv", "domain,policy\nbÃ¼cher.example,BLOCK_ALL", "line 2: domain was garbled"],
  ["f.csv", "domain,policy\n#N/A,BLOCK_ALL", "line 2: the domain may hold only"],
  ["f.csv", "domain,policy\n# a.example,BLOCK_ALL", "line 2: the domain may hold only"],
  ["f.csv", "a.example,BLOCK\ndomain,policy", "line 1: a policy comes before any header"],
  ["f.csv", 'a.example,BLOCK_ALL,Acme "Inc"\ndomain,policy', "line 1: a policy comes before any header"],
  ["f.csv", "sep=;\na.example,BLOCK_ALL\ndomain;policy", "line 2: a policy comes before any header"],
  ["f.csv", 'domain,policy\na.example,BLOCK_ALL\n\n\n"b.example,BLOCK_ALL', "line 5: a quotation mark"],
  ["f.yaml", "domains:\n  - domain: @a.example", "starts with @ in quotes"],
  ["f.yaml", "domains:\n  - domain:\u00a0a.example\n    policy: BLOCK_ALL", "no-break spaces"],
  ["f.csv", "PK\x03\x04", "save it as CSV"],
  ["f.csv", "\n", "the file is empty"],
  [
    "f.yaml",
    "domains:\n  - domain: a.example\n    policy: BLOCK_ALL\n    reportonl: true",
    'line 4: the field "reportonl" is unknown',
  ],
  [
    "f.yaml",
    "domains:\n  - domain: a.example\n    policy: BLOCK_ALL\n    domain: b.example",
    'line 4: the field "domain" appears twice',
  ],
  ["f.yaml", "domains:\n  - domain: [a.example]\n    policy: BLOCK_ALL", "line 2: domain must be one value"],
  ["f.yaml", "domains: []\n---\ndomains: []", "line 3: a second document"],
  ["f.yaml", "domains: []\ndomains: []", "line 2: the file must hold one key"],
  ["f.yaml", "domain:\n  - a.example", "line 1: the file must hold one key"],
  ["f.yaml", "domains:\n  - domain: *.a.example", "line 2: a value that starts with *"],
  [
    "f.json",
    '{"domains":[\n{"domain":"a.example","policy":"BLOCK_ALL","policy":"ALLOW_ALL"}]}',
    'line 2: the field "policy" appears twice',
  ],
  [
    "f.json",
    '{"domains":[\n{"domain":"a.example","policy":"BLOCK_ALL"},',
    "line 2: this is not valid YAML or JSON",
  ],
])("%s is refused with its line and cause: %j", (name, text, message) => {
  expect(() => read(text, name)).toThrow(message);
});

test("every faulty row is reported at once", () => {
  expect(() => read("domain,policy\na,BLOCK_ALL\nok.example,BLOCK_ALL\nb.example,x")).toThrow(
    /line 2: .*\n.*line 4: /,
  );
});

test("another code page is refused, until --encoding names it", () => {
  const cyrillic = Buffer.from("domain,policy\n\xef\xf0\xe8\xec\xe5\xf0.example,BLOCK_ALL", "latin1");
  expect(() => read(cyrillic)).toThrow("line 2: the text is not UTF-8");
  expect(read(cyrillic, "f.csv", "windows-1251")).toMatchObject([{ domain: "xn--e1afmkfd.example" }]);
  const mac = Buffer.from("domain,policy\nb\x9fcher.example,BLOCK_ALL", "latin1");
  expect(() => read(mac)).toThrow("line 2: the text is not UTF-8");
});

test("a guessed code page comes with a note", () => {
  expect(parsePolicyFile(ENCODINGS["Windows-1252"](CSV), "f.csv").notes).toEqual([
    expect.stringContaining("Windows-1252"),
  ]);
});

test("more than 100,000 domains are refused", () => {
  const names = Array.from({ length: 100_001 }, (_, index) => `d${index}.example`);
  expect(() => read(`domain,policy\n${names.map((name) => `${name},BLOCK_ALL\n`).join("")}`)).toThrow(
    "at most 100,000 domains",
  );
  expect(() => read(`domains:\n${names.map((name) => `- domain: ${name}\n`).join("")}`, "f.yaml")).toThrow(
    "at most 100,000 domains",
  );
});

test.each(FILE_FORMATS)("whatever is written as %s reads back the same", (format) => {
  const awkward = fc.constantFrom(
    "=1+1",
    "'=x",
    "''",
    "@a",
    "-1",
    "007",
    "1e3",
    "null",
    "~",
    "TRUE",
    "#a",
    'a"b',
    "a,b;c",
    "a: b",
    "Mar 5",
    "é",
  );
  const name = fc.oneof(
    awkward,
    fc.string({ minLength: 1 }).filter((text) => text === text.trim()),
  );
  fc.assert(
    fc.property(name, name, fc.boolean(), (connector, organization, reportOnly) => {
      const entries = [
        { ...plain, domain: "-a.example", policy: "SSO_ONLY", connector, organization, reportOnly },
        EXPECTED[0],
      ];
      expect(read(writePolicyFile(entries, format), `f.${format}`)).toEqual(entries);
    }),
    { seed: 7, numRuns: 300 },
  );
});

test.each(["=SUM(A1)", "+1", "-a", "@a", "007", "1-2", "Mar 5", "true"])(
  "the CSV cell %s is marked as text",
  (connector) => {
    const [, row] = writePolicyFile([{ ...EXPECTED[0], connector }], "csv").split("\n");
    expect(row).toBe(`acme.example,SSO_ONLY,'${connector},,true,false`);
  },
);

test("a row whose first cell starts with # is not a comment", () => {
  expect(read("organization,domain,policy\n#1 Plumbing,a.example,BLOCK_ALL")).toMatchObject([
    { organization: "#1 Plumbing", domain: "a.example" },
  ]);
});

test.each(["почта", "日本", "ελλάς", "한국", "việt", "șah", "voilà"])(
  "%s.example is read, and refused once it is garbled",
  (label) => {
    const text = `domain,policy\n${label}.example,BLOCK_ALL`;
    expect(read(text)).toHaveLength(1);
    const garbled = new TextDecoder("windows-1252").decode(Buffer.from(text), { stream: true });
    expect(() => read(garbled)).toThrow("line 2: domain was garbled");
  },
);
