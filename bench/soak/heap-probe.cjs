// Loaded into each thread of a soaked server. Garbage would hide a slow leak, so this reports what survives a collection.
const { writeSync } = require("node:fs");
const { getHeapCodeStatistics } = require("node:v8");
const { isMainThread } = require("node:worker_threads");

function report() {
  globalThis.gc();
  const { heapUsed, external } = process.memoryUsage();
  // V8 goes on compiling for longer than the warm-up lasts, and that is no leak.
  const code = getHeapCodeStatistics();
  const bytes = heapUsed + external - code.code_and_metadata_size - code.bytecode_and_metadata_size;
  writeSync(2, `live ${isMainThread ? "main" : "worker"} ${bytes}\n`);
}

report();
setInterval(report, 10_000).unref();
