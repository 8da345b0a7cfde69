#!/usr/bin/env bash
# Runs the benchmark, after installing whatever is missing. It needs Linux on x86-64.
set -euo pipefail
cd "$(dirname "$0")/.."

scripts/ensure-commands.sh redis-server:redis-server:redis
npm run --silent build
exec npx tsx bench/main.ts "$@"
