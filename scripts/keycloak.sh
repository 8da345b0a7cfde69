#!/usr/bin/env bash
# Usage: keycloak.sh test|lint|example|bench [ARGUMENTS...]
# Installs whatever is missing, builds the provider, fetches Keycloak, and runs the task.
set -euo pipefail
cd "$(dirname "$0")/.."

task=$1
shift
export KEYCLOAK_VERSION=${KEYCLOAK_VERSION:-26.7.3}

maven() { mvn --batch-mode --quiet --file integrations/keycloak/pom.xml "$@"; }
fetch() { maven dependency:unpack -Dartifact="org.keycloak:keycloak-quarkus-dist:$1:zip" -DoutputDirectory=target; }

# macOS has a javac that only says how to install Java, so there Maven's formula brings the JDK.
scripts/ensure-commands.sh javac:default-jdk-headless:openjdk mvn:maven:maven
if [ "$task" = lint ]; then
  maven compile pmd:check spotless:check
  exit
fi

if [ -d node_modules ]; then npm run --silent build; else npm ci --engine-strict; fi
echo "Building the provider, and fetching Keycloak $KEYCLOAK_VERSION if it is missing."
maven package
fetch "$KEYCLOAK_VERSION"

case $task in
  example) exec node --import tsx examples/keycloak/main.ts ;;
  bench) exec node --import tsx bench/keycloak.ts "$@" ;;
esac

# The Kerberos and LDAP servers are in sbin, which only root has on the PATH.
export PATH=$PATH:/usr/sbin
browser=chromium
if grep -qsx ID=debian /etc/os-release; then browser=chromium-headless-shell; fi
scripts/ensure-commands.sh \
  "${CHROMIUM:-$browser}:$browser:chromium" \
  curl:curl:curl \
  kadmin.local:krb5-admin-server:krb5 \
  kinit:krb5-user:krb5 \
  slapd:slapd:openldap \
  openssl:openssl:openssl
export OLD_KEYCLOAK_VERSION=26.5.6
fetch "$OLD_KEYCLOAK_VERSION"
exec npx vitest run --config vitest.keycloak.config.ts "$@"
