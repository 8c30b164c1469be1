#!/usr/bin/env node
import { runCommand } from './arguments.js';
import { runRelay } from './relay-main.js';

await runCommand('dhcrelay-ts', runRelay);
