#!/usr/bin/env bash
# Usage: ensure-commands.sh COMMAND:DEBIAN_PACKAGE:HOMEBREW_FORMULA...
# Installs the package of each command that is not on the PATH, and says so.
set -euo pipefail

apt_packages=()
brew_formulas=()
for wanted in "$@"; do
  IFS=: read -r command apt_package brew_formula <<<"$wanted"
  if ! command -v "$command" >/dev/null; then
    echo "$command is missing; installing it."
    apt_packages+=("$apt_package")
    brew_formulas+=("$brew_formula")
  fi
done
[ "${#apt_packages[@]}" -gt 0 ] || exit 0

if command -v apt-get >/dev/null; then
  as_root=(env DEBIAN_FRONTEND=noninteractive)
  [ "$(id -u)" -eq 0 ] || as_root=(sudo "${as_root[@]}")
  "${as_root[@]}" apt-get update -qq
  "${as_root[@]}" apt-get install -y -qq --no-install-recommends "${apt_packages[@]}"
elif command -v brew >/dev/null; then
  brew install "${brew_formulas[@]}"
else
  echo "Neither apt-get nor brew is here. Install these and run this again: ${apt_packages[*]}" >&2
  exit 1
fi
