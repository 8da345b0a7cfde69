#!/usr/bin/env bash
# Runs every test, those named, or with --quick the quick ones, after installing whatever is missing.
set -euo pipefail
cd "$(dirname "$0")/.."

if [ "${1:-}" = --quick ]; then
  shift
  set -- --config vitest.quick.config.ts "$@"
  scripts/ensure-commands.sh redis-server:redis-server:redis curl:curl:curl openssl:openssl:openssl
else
  scripts/ensure-commands.sh \
    redis-server:redis-server:redis \
    curl:curl:curl \
    git:git:git \
    pg_createcluster:postgresql:postgresql \
    jsonnet:jsonnet:jsonnet \
    kubectl:kubernetes-client:kubernetes-cli \
    promtool:prometheus:prometheus \
    docker-compose:docker-compose:docker-compose \
    "${CHROMIUM:-chromium}":chromium:chromium \
    openssl:openssl:openssl
fi
if [ -d node_modules ]; then
  npm run --silent build
else
  echo "Installing dependencies. Compiling SQLite can take three minutes."
  npm ci --engine-strict
fi
exec npx vitest run "$@"
