import { expect, test } from "vitest";
import { ROOT, run } from "../support/processes.js";

test("V8 knows the sidecar's flags, and optimizes again once the modules have loaded", async () => {
  const script = `
    import { loadTuned } from "./dist/cli/tune-v8.js";
    function optimized(add) {
      %PrepareFunctionForOptimization(add);
      add(1);
      %OptimizeFunctionOnNextCall(add);
      add(2);
      return %ActiveTierIsTurbofan(add);
    }
    console.log(await loadTuned(async () => optimized((n) => n + 1)), optimized((n) => n + 2));`;
  const args = ["--allow-natives-syntax", "--input-type=module", "--eval", script];
  expect(await run(process.execPath, args, { cwd: ROOT, env: { FORCE_COLOR: "0" } })).toEqual({
    code: 0,
    stdout: "false true\n",
    stderr: "",
  });
});
