import { describePosition } from '../../language/source.js';
import { formatAddress } from '../../wire/address.js';
import { ETHERNET } from '../../wire/hardware.js';
import type { Host } from '../model.js';
import { type Rule, walk } from './rule.js';

const ETHERNET_OCTETS = 6;

export const fixedAddresses: Rule = ({ policy, diagnostics, syntaxIsSound }) => {
  const owners = new Map<number, Host>();
  for (const host of policy.hosts.byName.values()) {
    for (const address of host.fixed ?? []) {
      if (typeof address !== 'number') continue;
      const warn = (fault: string, hint: string): void =>
        diagnostics.warn(host.position, `fixed address ${formatAddress(address)} of host ${host.name} ${fault}`, hint);
      const range = policy.ranges.find(address);
      const owner = owners.get(address | 0);
      if (range) warn(`is inside the range at ${describePosition(range.position)}.`, 'take it out of the range');
      if (syntaxIsSound && !policy.subnets.find(address)) warn('is in no declared subnet.', 'it will never be given');
      if (!owner) owners.set(address | 0, host);
      else if (owner !== host) {
        warn(
          `also belongs to host ${owner.name} at ${describePosition(owner.position)}.`,
          'only one of them can be on at a time',
        );
      }
    }
  }
};

export const hardwareLengths: Rule = ({ policy, diagnostics }) => {
  for (const { name, hardware, position } of policy.hosts.byName.values()) {
    if (hardware?.charCodeAt(0) === ETHERNET && hardware.length - 1 !== ETHERNET_OCTETS) {
      diagnostics.warn(position, `the Ethernet address of host ${name} has ${hardware.length - 1} octets, not 6.`);
    }
  }
};

/** One warning for each subnet is enough: such hosts come by the hundred. */
export const hostsInsideSubnets: Rule = ({ items, diagnostics }) => {
  const warned = new Set<unknown>();
  walk(items, (item, around) => {
    if (item.kind !== 'host') return;
    const network = around.findLast(({ kind }) => kind === 'subnet' || kind === 'shared-network');
    if (!network || warned.has(network)) return;
    warned.add(network);
    diagnostics.warn(
      item.position,
      `host ${item.name} is declared inside a ${network.kind}, but host declarations are global.`,
      "on other networks it still matches, and takes this block's options along: move it to the top level",
    );
  });
};
