import { toFinding } from '../../src/language/diagnostics.js';
import { finish } from '../../src/language/work.js';
import { compileConfig } from '../../src/policy/compile-config.js';

export const compileFor = (ipVersion: 4 | 6, text: string) =>
  finish(compileConfig({ name: 'dhcpd.conf', text }, undefined, ipVersion));

export const findingsFor = (ipVersion: 4 | 6, text: string) =>
  compileFor(ipVersion, text).diagnostics.inReadingOrder().map(toFinding);

/** The body starts on line 2. */
export const inSubnet6 = (body: string) => `subnet6 2001:db8:1::/64 {\n${body}\n}\n`;
