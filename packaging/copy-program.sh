#!/bin/sh
# Copies what runs into FOLDER: the built dist/, and the run-time dependencies.
# Usage, from the project's root: sh packaging/copy-program.sh FOLDER
set -eu
mkdir -p "$1"
cp -R dist package.json LICENSE "$1"
find "$1/dist" \( -name '*.d.ts' -o -name 'demo*' \) -exec rm -rf {} +
grep -l '^#!' "$1"/dist/cli/*.js | while read -r command; do chmod 755 "$command"; done
node packaging/copy-dependencies.js "$1"
