#!/bin/sh
# Puts a Node release in FOLDER/bin: conda-forge's build where micromamba is installed, or else the npm package `node`.
# Usage: sh test/install-node.sh MAJOR-VERSION FOLDER
set -eu
major=$1
folder=$2

if command -v micromamba >/dev/null; then
  micromamba create --yes --quiet --prefix "$folder" --override-channels --channel conda-forge "nodejs=$major" >/dev/null
else
  npm install --prefix "$folder" --no-audit --no-fund --loglevel=error "node@$major" >/dev/null
  mkdir "$folder/bin"
  mv "$folder/node_modules/node/bin/node" "$folder/bin/"
fi
case $("$folder/bin/node" --version) in
  "v$major".*) ;;
  *) echo "Node $major was not installed." >&2 && exit 1 ;;
esac
