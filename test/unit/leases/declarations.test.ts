import { expect, test } from 'vitest';
import { Contents4 } from '../../../src/dhcp4/leases/contents.js';
import { Contents6 } from '../../../src/dhcp6/leases/contents.js';
import { blankHost, formatHost } from '../../../src/engine/stored/host-record.js';
import { OptionRegistry } from '../../../src/language/option-registry.js';
import { appendedText, together } from '../../../src/leases/declarations.js';

const hostNamed = (name: string) => formatHost({ ...blankHost(name), hardware: `\x01\x02\0\0\0\0${name}` });

test.each([
  [4, Contents4],
  [6, Contents6],
] as const)(
  'wherever a DHCPv%i lease file is cut, a change to many hosts is whole or absent',
  (ipVersion, Contents) => {
    const [earlier, ...change] = ['a', 'b', 'c', 'd'].map(hostNamed);
    const whole = earlier.text + together(change).map(appendedText).join('');
    const options = new OptionRegistry(ipVersion);
    for (let length = earlier.text.length; length <= whole.length; length++) {
      for (const filler of ['', '\0\0\0']) {
        const contents = new Contents();
        const tornAt: number[] = [];
        const report = ({ offset, isTorn }) => isTorn && tornAt.push(offset);
        contents.load({ pieces: [whole.slice(0, length), filler], expectedRecords: 0, options, now: 0, report });
        const isWhole = length >= whole.length - 1;
        const kept = [...contents.declarations.all()].filter(({ kind }) => kind === 'host').map(({ text }) => text);
        expect(kept, `${length}`).toEqual([earlier, ...(isWhole ? change : [])].map(({ text }) => text));
        // The file is cut back there, or what is appended next would complete the change.
        if (!isWhole && length > earlier.text.length)
          expect(tornAt[0], `${length}`).toBeLessThanOrEqual(earlier.text.length);
      }
    }
  },
);
