#!/usr/bin/env bash
# Runs the benchmark, after installing whatever is missing. It needs Linux on x86-64.
set -euo pipefail
cd "$(dirname "$0")/.."

scripts/ensure-commands.sh redis-server:redis-server:redis
npm run --silent build
# The benchmark keeps many protobuf messages. V8 would learn from that to allocate each answer in the old generation,
# and the caller's pauses would be measured.
exec node --no-allocation-site-pretenuring --import tsx bench/main.ts "$@"
