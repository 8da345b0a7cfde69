#!/usr/bin/env bash
# Fails if src/gen is not what the protos generate.
set -euo pipefail
cd "$(dirname "$0")/.."

fresh=$(mktemp -d)
trap 'rm -rf "$fresh"' EXIT
npx buf generate --output "$fresh"
if ! diff -r src/gen "$fresh/src/gen"; then
  echo "src/gen is out of date; run npm run generate." >&2
  exit 1
fi
