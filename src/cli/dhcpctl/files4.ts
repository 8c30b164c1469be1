import type { Dhcp4 } from '../../dhcp4/commit-rules.js';
import { Contents4 } from '../../dhcp4/leases/contents.js';
import { KEEPING_RULES, withhold } from '../../dhcp4/reservations.js';
import { reservationsIn } from '../../engine/stored/reservations.js';
import { compareConfigs } from '../../inspect/dhcp4/diff.js';
import { INSPECTOR4 } from '../../inspect/dhcp4/inspector.js';
import { parseAddress } from '../../wire/address.js';
import { answeringFromFiles } from './files.js';

export const FILES4 = answeringFromFiles<Dhcp4>({
  inspector: INSPECTOR4,
  createContents({ pools }) {
    const contents = new Contents4();
    contents.table.setPools(pools);
    return contents;
  },
  createContext(policy, { table, declarations }, environment) {
    for (const host of reservationsIn(policy, declarations)) withhold(table, [host]);
    return { policy, leases: table, environment };
  },
  links: (policy, interfaces) =>
    interfaces.flatMap(([name, texts]) => {
      const addresses = texts.flatMap((text) => parseAddress(text) ?? []);
      const network =
        policy.interfaces.get(name) ?? addresses.map((each) => policy.subnets.find(each)?.network).find(Boolean);
      return network && addresses[0] ? [{ name, address: addresses[0], network }] : [];
    }),
  isAtRisk: KEEPING_RULES.isInRange,
  compareConfigs,
});
