import type { Dhcp6 } from '../../dhcp6/commit-rules.js';
import { Contents6, storedServerDuid } from '../../dhcp6/leases/contents.js';
import { duidLl } from '../../dhcp6/packet/duid.js';
import { compareConfigs } from '../../inspect/dhcp6/diff.js';
import { INSPECTOR6 } from '../../inspect/dhcp6/inspector.js';
import { parseAddress6 } from '../../wire/address6.js';
import { answeringFromFiles } from './files.js';

/** Stands in for the DUID that a daemon would make at its first start. */
const UNKNOWN_DUID = duidLl({ type: 1, address: '\0'.repeat(6) });

export const FILES6 = answeringFromFiles<Dhcp6>({
  inspector: INSPECTOR6,
  createContents({ pools6 }) {
    const contents = new Contents6();
    contents.table.setPools(pools6);
    return contents;
  },
  createContext: (policy, { table, declarations }, environment) => ({
    policy,
    leases: table,
    environment,
    serverDuid: storedServerDuid(declarations) ?? policy.serverDuid.value ?? UNKNOWN_DUID,
  }),
  links: (policy, interfaces) =>
    interfaces.flatMap(([name, texts]) => {
      const subnets = texts.flatMap((text) => parseAddress6(text) ?? []).map((each) => policy.subnets6.find(each));
      const network = policy.interfaces.get(name) ?? subnets.find(Boolean)?.network;
      return network ? [{ name, network }] : [];
    }),
  isAtRisk: (_policy, { fixedPrefixes6 }) => fixedPrefixes6.length > 0,
  compareConfigs,
});
