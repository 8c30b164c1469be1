#!/bin/sh
# Plays the stories, or those that are named, to ISC dhcpd. With CI=true a missing program is a failure, not a skip.
cd "$(dirname "$0")/../.."
CI=true STORIES="$*" exec npx vitest run --config test/oracle/vitest.config.ts
