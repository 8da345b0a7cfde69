// Loaded into each thread of a soaked server. Garbage would hide a slow leak, so this reports what survives a collection.
const { writeSync } = require("node:fs");
const { isMainThread } = require("node:worker_threads");

function report() {
  globalThis.gc();
  const { heapUsed, external } = process.memoryUsage();
  writeSync(2, `live ${isMainThread ? "main" : "worker"} ${heapUsed + external}\n`);
}

report();
setInterval(report, 10_000).unref();
