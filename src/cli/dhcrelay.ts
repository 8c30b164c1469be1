#!/usr/bin/env node
import { runCommand } from './arguments.js';
import { runRelay } from './dhcrelay/main.js';

await runCommand('dhcrelay-ts', runRelay);
