import { expect, test } from "vitest";
import { parseAccountFile } from "../../src/policy-file/accounts/read-account-file.js";

const IGNORE = { ignoreUnknownColumns: true };
const parse = (text, options = {}) => parseAccountFile(Buffer.from(text), "f", options);
const read = (text, options = {}) =>
  parse(text, options).accounts.map(({ id, displayName, verifiedEmails }) => [
    id,
    displayName,
    ...verifiedEmails,
  ]);

const EXPECTED = [
  ["7", "Ira Vale", "ira@corp.example"],
  ["u2", ""],
];
const CSV = "id,name,email\n7,Ira Vale,ira@corp.example\nu2,,\n";
const OBJECTS = [
  { id: 7, name: "Ira Vale", email: "ira@corp.example" },
  { id: "u2", name: null, email: null },
];
const lines = (objects, indent = 0) =>
  objects.map((object) => JSON.stringify(object, null, indent)).join("\n");

test.each([
  ["a JSON array", JSON.stringify(OBJECTS, null, 2)],
  ["an array under a key", JSON.stringify({ total: 2, groups: [{ id: "g" }], users: OBJECTS })],
  ["JSON lines", `${lines(OBJECTS)}\n\n`],
  ["objects one after another", lines(OBJECTS, 2)],
  ["pages one after another", lines(OBJECTS.map((object) => ({ value: [object] })))],
  ["a field spelt in two ways", lines([OBJECTS[0], { ID: "u2", displayName: "", verified_emails: [] }])],
  ["a sep= line", `sep=;\n${CSV.replaceAll(",", ";")}`],
  ["tabs and CRLF", CSV.replaceAll(",", "\t").replaceAll("\n", "\r\n")],
  ["titles and comments", `Accounts, by ops@corp.example\nEmail\n,,\n${CSV}# the "end\n`],
  ["trailing separators and empty rows", CSV.replaceAll("\n", ",\n,,,\n\n")],
  ["two copies joined", CSV + CSV],
  ["a database's nulls", CSV.replace("u2,,", "u2,NULL,\\N")],
  ["an apostrophe before every cell", CSV.replace(/[^,\n]+/g, `"'$&"`)],
  ["apostrophes around every cell", CSV.replace(/[^,\n]+/g, "'$&'")],
  ["a name of two lines", CSV.replace("Ira Vale", '"Ira\nVale"')],
  ["JSON below a comment", `// from the old server\n${lines(OBJECTS)}`],
  ["mailto:", CSV.replace("ira@", "mailto:ira@")],
  ["a name around the address", CSV.replace("ira@corp.example", "Ira Vale <ira@corp.example>")],
])("%s reads like a clean file", (_form, text) => {
  expect(read(text)).toEqual(EXPECTED);
  expect(parse(text).notes).toEqual([]);
});

test.each([
  "a@x.example|b@x.example",
  "a@x.example | b@x.example|",
  "a@x.example, b@x.example;A@X.example",
  "SMTP:a@x.example;X500:/o=First Org/cn=a;smtp:b@x.example;SIP:c@x.example",
  '["SMTP:a@x.example","smtp:b@x.example"]',
  "{a@x.example,b@x.example}",
])("the cell %s holds two addresses", (cell) => {
  expect(read(`id,emails\nu,"${cell.replaceAll('"', '""')}"`)).toEqual([
    ["u", undefined, "a@x.example", "b@x.example"],
  ]);
});

test("text that only resembles an export's marks is kept", () => {
  expect(read("id,name,email\n'007,'t Hooft,o'hara|x@corp.example")).toEqual([
    ["007", "'t Hooft", "o'hara|x@corp.example"],
  ]);
  expect(read('[{"id": 108204268033311374519, "email": null}]')).toEqual([
    ["108204268033311374519", undefined],
  ]);
});

test.each([
  ["email_verified", "true", "false"],
  ["Email Verified", "WAHR", ""],
  ["isEmailVerified", "1", "0"],
  ["EmailConfirmed", "t", "f"],
  ["verified", "Verified", "not verified"],
  ["verified_email", "yes", "no"],
  ["emailVerified", "2030-01-31T09:00:00Z", "NULL"],
  ["email_verified_at", "1900000000", "0000-00-00 00:00:00"],
])("the column %s is obeyed: %s, %s", (column, yes, no) => {
  const text = `id,email,${column}\na,a@x.example,${yes}\nb,b@x.example,${no}`;
  expect(read(text)).toEqual([
    ["a", undefined, "a@x.example"],
    ["b", undefined],
  ]);
  expect(parse(text).notes).toEqual([expect.stringContaining("not verified are imported with none (1)")]);
});

const [A, B] = ["ira@corp.example", "lou@corp.example"];
const attributes = (fields) => Object.entries(fields).map(([Name, Value]) => ({ Name, Value }));

// Made-up people, in the shape of each provider's export. Lou has no verified address.
test.each(
  Object.entries({
    Auth0: `user_id,name,nickname,email,email_verified\n"'a","'Ira Vale","'ira","'${A}",true\n"'b","'Lou","'lou","'${B}",false`,
    Clerk: `id,first_name,last_name,primary_email_address,verified_email_addresses,unverified_email_addresses,verified_phone_numbers\na,Ira,Vale,${A},${A},old@corp.example,\nb,Lou,,${B},,${B},`,
    Supabase: `instance_id,id,name,email,email_confirmed_at,confirmation_token,phone_confirmed_at,confirmed_at\n0,a,Ira Vale,${A},2030-01-31 09:00:00+00,,,2030-01-31\n0,b,Lou,${B},null,x,2030-01-31,2030-01-31`,
    Entra: `userPrincipalName,displayName,surname,mail,givenName,objectId,alternateEmailAddress,signInSessionsValidFromDateTime\nx@t.example,Ira Vale,Vale,${A},Ira,a,${B},\ny@t.example,Lou,,,,b,,`,
    Firebase: JSON.stringify({
      users: [
        {
          localId: "a",
          displayName: "Ira Vale",
          email: A,
          emailVerified: true,
          providerUserInfo: [{ email: B }],
        },
        { localId: "b", displayName: "Lou", email: B, providerUserInfo: [] },
      ],
    }),
    Keycloak: JSON.stringify({
      id: "realm",
      verifyEmail: true,
      clients: [{ id: "c" }],
      users: [
        {
          id: "a",
          firstName: "Ira",
          lastName: "Vale",
          email: A,
          emailVerified: true,
          credentials: [{ id: "1" }],
        },
        { id: "b", firstName: "Lou", email: B, emailVerified: false, requiredActions: ["VERIFY_EMAIL"] },
      ],
    }),
    Okta: JSON.stringify([
      {
        id: "a",
        status: "ACTIVE",
        profile: { firstName: "Ira", lastName: "Vale", email: A, secondEmail: B },
      },
      { id: "b", status: "ACTIVE", profile: { firstName: "Lou", email: null } },
    ]),
    Cognito: JSON.stringify({
      Users: [
        {
          Username: "i",
          Attributes: attributes({ sub: "a", name: "Ira Vale", email: A, email_verified: "true" }),
        },
        {
          Username: "l",
          Attributes: attributes({ sub: "b", name: "Lou", email: B, email_verified: "false" }),
        },
      ],
    }),
    "Google's Directory API": JSON.stringify({
      users: [
        { id: "a", primaryEmail: A, name: { fullName: "Ira Vale" }, emails: [{ address: B }] },
        { id: "b", name: { fullName: "Lou" }, emails: [] },
      ],
    }),
  }),
)("an export of %s is read once its other columns are ignored", (_provider, text) => {
  expect(() => read(text)).toThrow(/unknown.*--ignore-unknown-columns/);
  expect(read(text, IGNORE)).toEqual([
    ["a", "Ira Vale", A],
    ["b", "Lou"],
  ]);
});

test("a file without ids needs --id-column, which may name the address", () => {
  const text = `First Name [Required],Email Address [Required],Recovery Email\nIra,${A},${B}`;
  expect(() => read(text, IGNORE)).toThrow(/no column is called "id".*--id-column/);
  expect(parse(text, { ...IGNORE, idColumn: "email address" })).toMatchObject({
    accounts: [{ id: A, displayName: "Ira", verifiedEmails: [A] }],
    notes: [expect.stringContaining('"Recovery Email"'), expect.stringContaining("all of them count")],
  });
});

test.each([
  ["id,email,verification_state\na,a@x.example,open", 'line 1: "verification_state" may say whether'],
  ["id,email,Email status\na,a@x.example,pending", '"Email status" may say whether'],
  ["id,email,unverified_emails\na,a@x.example,a@x.example", '"unverified_emails" may say whether'],
  ['{"id":"a","email":"a@x.example","meta":{"verified":false}}', '"meta.verified" may say whether'],
  ["id,email,verified\na,a@x.example,pending", 'line 2: "verified" is "pending"'],
  ["id,email,email_verified,email_confirmed\na,a@x.example,1,0", "each give whether the address is verified"],
  ["uid,user_id,email\na,b,a@x.example", '"uid", "user_id" each give the id'],
  ["id,email,email\na,a@x.example,b@x.example", 'the column "email" appears twice'],
  ["id,name\nu0,Ann", "line 1: no column lists addresses"],
  [
    '[{"id":"a","emails":[]},{"id":"b","emails":[{"value":"b@x.example"}]}]',
    "no field lists addresses as text",
  ],
  ["a,a@x.example", "there is no header"],
  ["a,a@x.example\nid,email\nb,b@x.example", "line 1: an account comes before the header"],
  ['id,notes,email\n\na,"two\nlines",nobody', 'line 3: "email": the address must have exactly one at sign'],
  ["id,name,email\na,Ann", 'line 2: the row ends before the column "email"'],
  ["id,email\na,a@x.example,false", "line 2: cell 3 has a value"],
  ["id,email\n#a,a@x.example", "line 2: the row starts with #"],
  ["id,email\n1.08204E+20,a@x.example", "a number that a spreadsheet has rewritten"],
  ["id,email\n1007.0,a@x.example", "a number that a spreadsheet has rewritten"],
  ['id,name,email\na,"Ann,a@x.example\nb,Bo",b@x.example', 'line 2: "name" has a control character'],
  ["id,email\n,a@x.example", 'line 2: "id" is required'],
  ["id,email\na,a@bÃ¼cher.example", "line 2: "],
  ["id,email\na,a@x.example\na,b@x.example", "line 3: line 2 has the same id"],
  ['id,email,notes\na,a@x.example,"x\nb,b@x.example,y"', "line 2: a quoted cell runs on"],
  ['{"id":"a","email":null}\n\n{"id":"b","email":null,"id":"c"}', 'line 3: the field "id" appears twice'],
  ['{"id":"a","email":null}\n{"id":"b",', "line 2: this is not valid"],
  ['[\n{"id":"a","email":null},\n"b"]', "line 3: an account must be an object"],
  ['{"users":[]}', "lists no account"],
])("%j is refused, even with unknown columns ignored", (text, message) => {
  expect(() => read(text, IGNORE)).toThrow(message);
});

test("a refusal counts every bad row, and --skip-invalid skips all but rows that disagree", () => {
  const text = ["id,email", "a,a@x.example", ...Array.from({ length: 30 }, (_, n) => `u${n},none`)].join(
    "\n",
  );
  expect(() => read(text)).toThrow(/line 22: .*\n.*30 of 31 rows cannot be read/);
  expect(read(text, { skipInvalid: true })).toHaveLength(1);
  expect(() => read(`${text}\nb,A@x.example`, { skipInvalid: true })).toThrow(
    "line 33: line 2 has the same address",
  );
});
