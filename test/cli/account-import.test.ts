import { beforeAll, expect, test } from "vitest";
import { suiteSandbox } from "../support/fixtures.js";
import { localPlatform } from "../support/in-process.js";

const sandbox = suiteSandbox();
let platform;

beforeAll(async () => {
  platform = await localPlatform(sandbox, (await sandbox.redis()).url);
});

const importing = (content, ...flags) =>
  platform.cli(["account", "import", sandbox.file("accounts", content), "--json", ...flags]);
const accountOf = async (id) => (await platform.staff.getAccount({ id })).account;
const filler = (stem) => Array.from({ length: 500 }, (_, n) => `${stem}${n},${n}@${stem}.example`).join("\n");

/** Runs a dry run and then the import, which must say the same. */
async function bothWays(content) {
  const dry = await importing(content, "--dry-run");
  expect(await importing(content)).toEqual(dry);
  return dry;
}

test("an import takes CSV and JSON lines, and names the line that is wrong", async () => {
  const rows = Array.from(
    { length: 501 },
    (_, n) => `u${n},"Müller, ${n}",a${n}@bulk.example; b${n}@bulk.example`,
  );
  const csv = Buffer.from(`\ufeffID,Display name,Verified emails\r\n${rows.join("\r\n")}`, "utf16le");
  expect(JSON.parse((await importing(csv)).stdout)).toEqual({ created: 501, updated: 0, unchanged: 0 });
  expect(await accountOf("u500")).toMatchObject({
    displayName: "Müller, 500",
    verifiedEmails: ["a500@bulk.example", "b500@bulk.example"],
  });
  const taken = await bothWays(
    '{"id":"u0","emails":[]}\n\n{"id":"other","verifiedEmails":["a1@bulk.example"]}\n',
  );
  expect(taken.stderr).toMatch(/line 3: another account has/);
  expect((await accountOf("u0")).verifiedEmails).toHaveLength(2);
});

test("the flags reach the reader, and its notes reach the user", async () => {
  const file = "login,email,verified,team\nira,ira@flags.example,no,red\nlou,lou,yes,red";
  const { stderr } = await importing(
    file,
    "--id-column",
    "login",
    "--ignore-unknown-columns",
    "--skip-invalid",
  );
  expect(stderr).toMatch(/ignored the column "team"\n.*not verified.*\n.*line 3: skipped "lou"/);
  expect((await accountOf("ira")).verifiedEmails).toEqual([]);
});

test.each([
  ["the same file", "last,0@far.example", /line 502: line 2 has the same address/],
  ["the record", "last,held@far.example", /line 502: another account has/],
])(
  "an address that is taken in %s refuses a long file before anything is written",
  async (_where, row, message) => {
    await platform.staff.upsertAccounts({
      accounts: [{ id: "holder", verifiedEmails: ["held@far.example"] }],
    });
    expect(await bothWays(`id,email\n${filler("far")}\n${row}`)).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(message),
    });
    await expect(accountOf("far0")).rejects.toThrow("no such account");
  },
);

test("two accounts swap addresses, however far apart they are listed", async () => {
  await importing("id,email\nleft,l@swap.example\nright,r@swap.example");
  const { stdout } = await bothWays(`id,email\nleft,R@swap.example\n${filler("swap")}\nright,l@swap.example`);
  expect(JSON.parse(stdout)).toEqual({ created: 500, updated: 2, unchanged: 0 });
  expect((await accountOf("right")).verifiedEmails).toEqual(["l@swap.example"]);
});
