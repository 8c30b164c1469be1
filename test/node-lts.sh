#!/bin/sh
# Runs the unit tests and a real client's exchange on the current Node LTS.
# Usage: sh test/node-lts.sh [MAJOR-VERSION]
set -eu
cd "$(dirname "$0")/.."
major=${1:-26}
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

npm run build --silent
sh test/install-node.sh "$major" "$scratch/node"
PATH=$scratch/node/bin:$PATH
echo "Testing on Node $(node --version)"
node node_modules/vitest/vitest.mjs run test/unit test/system/network/real-clients.test.ts
