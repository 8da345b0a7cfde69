import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { LIFECYCLE } from "../../../src/control/rules/record/lifecycle.js";
import { DirectoryLocation } from "../../../src/control/store/location/directory-location.js";
import { leaveWalMode } from "../../../src/control/store/sqlite/record-file.js";
import { testSandbox } from "../../support/fixtures.js";

test("the first write to a record that was copied from a backup does not wait for a reader", async () => {
  const directory = testSandbox().directory();
  const location = new DirectoryLocation(directory, LIFECYCLE);
  await location.create();
  leaveWalMode(join(directory, "record.db"));
  const { store, close } = await location.open();
  onTestFinished(close);
  await store.read(async (reading) => {
    const revision = await reading.state.revision();
    expect(await store.write(({ state }) => state.revision())).toBe(revision);
  });
});
