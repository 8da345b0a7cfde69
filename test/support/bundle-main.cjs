// The bundle's entry point. Each command's first run saves the code that V8 compiled, and later runs start from it.
const { isAscii } = require("node:buffer");
const { existsSync, readFileSync, renameSync, writeFileSync } = require("node:fs");
const { Script } = require("node:vm");

const SERVER_WARM_MS = 1500;

const args = process.argv.slice(2);
const filename = `${__dirname}/program.js`;
const cache = `${__dirname}/${/^[a-z-]{1,30}$/.test(args[0]) ? args[0] : "other"}.cache`;
const cachedData = existsSync(cache) ? readFileSync(cache) : undefined;
const bytes = readFileSync(filename);
const source = `(function (module, require, __dirname) {${bytes.toString(isAscii(bytes) ? "latin1" : "utf8")}\n})`;
const script = new Script(source, { filename, cachedData });

function save() {
  if (existsSync(cache)) return;
  writeFileSync(`${cache}.${process.pid}`, script.createCachedData());
  renameSync(`${cache}.${process.pid}`, cache);
}

// A server is usually killed, and a refused command has compiled too little to be worth keeping.
setTimeout(save, SERVER_WARM_MS).unref();
process.on("exit", (code) => code === 0 && !args.includes("--help") && save());

const program = {};
script.runInThisContext()(program, require, __dirname);
program.exports.runCommand(args);
