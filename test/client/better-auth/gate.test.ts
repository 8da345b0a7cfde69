import { describe, test } from "vitest";
import { GROUPS } from "./cases/index.js";
import { suiteWorld } from "./support/world.js";

const world = suiteWorld();

for (const [group, cases] of Object.entries(GROUPS))
  describe(group, () => {
    for (const [name, run] of Object.entries(cases)) test(name, () => run(world));
  });
