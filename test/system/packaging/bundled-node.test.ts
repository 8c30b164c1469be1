import { expect, test } from 'vitest';
import { endOfLife, inspectNode } from '../../../packaging/bundle/node-runtime.js';
import { testNeeding } from '../../support/lab.js';

test.each([
  ['20.20.2', '2026-04-30'],
  ['23.1.0', '2025-06-01'],
  ['24.0.0', '2028-04-30'],
])('Node %s ends on %s', (version, day) => {
  expect(endOfLife(version)).toEqual(new Date(day));
});

testNeeding(
  ['/usr/sbin/ip'],
  'a Node that is too old, or needs more than the C and C++ runtimes, is refused',
  (lab) => {
    const pretending = (path: string, version: string) =>
      lab.write('node', `#!/bin/sh\necho '${JSON.stringify({ path, version, arch: 'x64' })}'\n`, 0o755);
    expect(() => inspectNode(pretending('/bin/true', '18.20.4'))).toThrow('needs 20.19 or later');
    expect(() => inspectNode(pretending('/usr/sbin/ip', '22.0.0'))).toThrow(/other machines may lack: .*libmnl/);
    expect(() => inspectNode(pretending('/bin/true', '22.0.0'), '/no/LICENSE')).toThrow('--node-license');
    expect(() => inspectNode('/bin/true')).toThrow('is not Node');
  },
);
