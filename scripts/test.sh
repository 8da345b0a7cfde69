#!/usr/bin/env bash
# Usage: test.sh [--quick | --release | --kratos] [VITEST ARGUMENTS...]
# Installs whatever is missing, builds, and runs the suite, its quick part, or tests that it leaves out.
set -euo pipefail
cd "$(dirname "$0")/.."

if [ "${1:-}" = --quick ]; then
  shift
  set -- --config vitest.quick.config.ts "$@"
  scripts/ensure-commands.sh redis-server:redis-server:redis curl:curl:curl openssl:openssl:openssl
elif [ "${1:-}" = --kratos ]; then
  shift
  set -- --config vitest.kratos.config.ts "$@"
  if ! command -v go >/dev/null; then
    echo "Go is missing. These tests build Kratos with it, so install Go 1.24 or later and run this again." >&2
    exit 1
  fi
  scripts/ensure-commands.sh redis-server:redis-server:redis pg_createcluster:postgresql:postgresql
  echo "Building Kratos. The first build takes several minutes."
  go -C test/kratos/tool tool kratos help >/dev/null
else
  if [ "${1:-}" = --release ]; then
    shift
    set -- --config vitest.release.config.ts "$@"
  fi
  browser=chromium
  if grep -qsx ID=debian /etc/os-release; then browser=chromium-headless-shell; fi
  # Debian puts pgbouncer in /usr/sbin.
  PATH=$PATH:/usr/sbin scripts/ensure-commands.sh \
    redis-server:redis-server:redis \
    curl:curl:curl \
    git:git:git \
    pg_createcluster:postgresql:postgresql \
    zsh:zsh:zsh \
    fish:fish:fish \
    pgbouncer:pgbouncer:pgbouncer \
    jsonnet:jsonnet:jsonnet \
    kubectl:kubernetes-client:kubernetes-cli \
    promtool:prometheus:prometheus \
    docker-compose:docker-compose:docker-compose \
    "${CHROMIUM:-$browser}:$browser:chromium" \
    openssl:openssl:openssl
fi
if [ -d node_modules ]; then
  npm run --silent build
else
  echo "Installing dependencies. Compiling SQLite can take three minutes."
  npm ci --engine-strict
fi
exec npx vitest run "$@"
