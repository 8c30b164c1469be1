import { describePosition } from '../../language/source.js';
import type { Item } from '../../language/syntax.js';
import { forEachInSteps } from '../../language/work.js';
import { formatAddress } from '../../wire/address.js';
import { colonHex } from '../../wire/bytes.js';
import { ETHERNET } from '../../wire/hardware.js';
import type { Host } from '../model.js';
import { Parameter } from '../parameter-slots.js';
import { type Rule, walkInSteps } from './rule.js';

const ETHERNET_OCTETS = 6;

export const fixedAddresses: Rule = ({ policy, diagnostics, syntaxIsSound }) => {
  const owners = new Map<number, Host>();
  return forEachInSteps(policy.hosts.byName.values(), (host) => {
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
  });
};

/** A client that several declarations match gets one of their addresses. Only a client identifier tells them apart. */
export const twoAddressesOnOneSubnet: Rule = ({ policy, diagnostics }) => {
  const firsts = new Map<string, { host: Host; address: number }>();
  return forEachInSteps(policy.hosts.byName.values(), (host) => {
    const { hardware, fixed = [], uid, identifier } = host;
    if (!hardware || identifier || (fixed.length < 2 && policy.hosts.withHardware(hardware).length < 2)) return;
    for (const address of fixed) {
      if (typeof address !== 'number') continue;
      const subnet = policy.subnets.find(address);
      if (!subnet) continue;
      const key = JSON.stringify([hardware, uid, subnet.address, subnet.mask]);
      const first = firsts.get(key) ?? { host, address };
      firsts.set(key, first);
      if (first.address === address) continue;
      diagnostics.warn(
        host.position,
        `${colonHex(hardware.slice(1))} has two addresses on one subnet: ${formatAddress(address)}, and ${formatAddress(first.address)} of host ${first.host.name} at ${describePosition(first.host.position)}.`,
        'only one of them is offered',
      );
    }
  });
};

export const hardwareLengths: Rule = ({ policy, diagnostics }) => {
  return forEachInSteps(policy.hosts.byName.values(), (host) => {
    const { name, hardware } = host;
    if (hardware?.charCodeAt(0) === ETHERNET && hardware.length - 1 !== ETHERNET_OCTETS) {
      diagnostics.warn(host.position, `the Ethernet address of host ${name} has ${hardware.length - 1} octets, not 6.`);
    }
  });
};

/** One warning for each subnet is enough: such hosts come by the hundred. */
export const hostsInsideSubnets: Rule = ({ items, diagnostics }) => {
  const warned = new Set<unknown>();
  return walkInSteps(items, (item, around) => {
    const host = item.kind === 'host' ? item : item.kind === 'plain-hosts' ? item.hosts[0] : undefined;
    if (!host) return;
    const network = around.findLast(({ kind }) => kind === 'subnet' || kind === 'subnet6' || kind === 'shared-network');
    if (!network || warned.has(network)) return;
    warned.add(network);
    diagnostics.warn(
      item.position,
      `host ${host.name} is declared inside a ${network.kind}, but host declarations are global.`,
      "on other networks it still matches, and takes this block's options along: move it to the top level",
    );
  });
};

/** ISC dhcpd reads these two before it runs the statements of a host and of the groups around it. */
export const parametersTooLateInHosts: Rule = ({ items, diagnostics, syntaxIsSound }) => {
  const slots = [Parameter['min-secs'], Parameter['one-lease-per-client']];
  const hasOnlyHosts = new Map<Item, boolean>();
  const isForHosts = (block: Item): boolean => {
    if (block.kind !== 'group') return block.kind === 'host' || !('body' in block) || isStatement(block);
    const answer = hasOnlyHosts.get(block) ?? (syntaxIsSound && block.body.every(isForHosts));
    hasOnlyHosts.set(block, answer);
    return answer;
  };
  return walkInSteps(items, (item, around) => {
    if (item.kind !== 'assign' || !slots.includes(item.option.slot)) return;
    const block = around.findLast((each) => !isStatement(each));
    if (!block || !isForHosts(block)) return;
    const message = `${item.option.name} has no effect in a host or a group of hosts.`;
    diagnostics.warn(item.position, message, 'move it to a class, a pool, a subnet or the top level');
  });
};

const isStatement = ({ kind }: Item): boolean => ['if', 'switch', 'on', 'define'].includes(kind);
