#!/bin/sh
# Runs the unit tests and a real client's exchange on the current Node LTS, which the npm package `node` supplies.
# Usage: sh test/node-lts.sh [MAJOR-VERSION]
set -eu
cd "$(dirname "$0")/.."
major=${1:-26}
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

npm run build --silent
npm install --prefix "$scratch" --no-audit --no-fund --loglevel=error "node@$major" >/dev/null
PATH=$scratch/node_modules/node/bin:$PATH
case $(node --version) in
  "v$major".*) echo "Testing on Node $(node --version)" ;;
  *) echo "Node $major was not installed." >&2 && exit 1 ;;
esac
node node_modules/vitest/vitest.mjs run test/unit test/system/real-clients.test.ts
