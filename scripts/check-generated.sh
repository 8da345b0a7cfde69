#!/usr/bin/env bash
# Fails if a generated file is not what `npm run generate` would write.
set -euo pipefail
cd "$(dirname "$0")/.."

fresh=$(mktemp -d)
trap 'rm -rf "$fresh"' EXIT
npx buf generate --output "$fresh"
npx tsx scripts/reference/main.ts "$fresh"
for path in src/gen docs/reference/cli.md docs/reference/api.md; do
  if ! diff -r "$path" "$fresh/$path"; then
    echo "$path is out of date; run npm run generate." >&2
    exit 1
  fi
done
