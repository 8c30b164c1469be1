import { describePosition } from '../../language/source.js';
import { forEachInSteps } from '../../language/work.js';
import { formatAddress6, formatPrefix6 } from '../../wire/address6.js';
import type { Fixed6 } from '../host-index.js';
import type { Host } from '../model.js';
import type { Rule } from './rule.js';

const describe = ({ name, position }: Host): string => `host ${name} at ${describePosition(position)}`;

const fixedText = ({ first, length }: Pick<Fixed6, 'first' | 'length'>): string =>
  length === 128
    ? `fixed address ${formatAddress6(first)}`
    : `fixed prefix ${formatPrefix6({ address: first, length })}`;

export const fixedAddresses6: Rule = function* ({ policy, diagnostics, syntaxIsSound }) {
  yield* forEachInSteps(policy.hosts.byName.values(), ({ name, fixed6, position }) => {
    const [first, second] = fixed6 ?? [];
    if (second !== undefined)
      diagnostics.warn(
        position,
        `host ${name} is only given the first of its fixed addresses.`,
        'declare one host for each link',
      );
    if (first === undefined || !syntaxIsSound || policy.subnets6.find(first)) return;
    const message = `${fixedText({ first, length: 128 })} of host ${name} is in no declared subnet6.`;
    diagnostics.warn(position, message, 'it will never be given');
  });
  for (const [fixed, other] of policy.hosts.fixed6.overlaps()) {
    const { host, length } = fixed;
    // A router's own address may be in the prefix that it is delegated.
    if (host === other.host) continue;
    const fault = length === other.length ? 'also belongs to' : `overlaps the ${fixedText(other)} of`;
    const message = `${fixedText(fixed)} of host ${host.name} ${fault} ${describe(other.host)}.`;
    diagnostics.warn(host.position, message, 'only one of them can be on at a time');
  }
};

/** A client that roams has one host for each link, so hosts clash only where they fit the same one. */
export const hostIdentifiers6: Rule = ({ policy, diagnostics, syntaxIsSound }) => {
  const firsts = new Map<string, Host>();
  const places = new Map(policy.networks.map((network, place) => [network, place]));
  return forEachInSteps(policy.hosts.byName.values(), (host) => {
    const { name, identifier, hardware, uid, fixed6, position } = host;
    const keys = [
      identifier && `identifier ${identifier.option.slot} ${identifier.relays} ${identifier.value}`,
      uid && `identifier ${uid}`,
      hardware && `hardware ${hardware}`,
    ].filter((key) => key !== undefined);
    if (keys.length === 0 && syntaxIsSound) {
      const hint = 'add: host-identifier option dhcp6.client-id DUID;';
      diagnostics.warn(position, `host ${name} has no identifier, so it matches no client.`, hint);
    }
    const network = fixed6?.[0] === undefined ? undefined : policy.subnets6.find(fixed6[0])?.network;
    if (fixed6 && !network) return;
    const link = network ? places.get(network) : 'any';
    const shared = keys.find((key) => firsts.has(`${link} ${key}`));
    const first = firsts.get(`${link} ${shared}`);
    if (first) {
      const message = `host ${name} has the same ${shared?.startsWith('hardware') ? 'hardware address' : 'identifier'} as ${describe(first)}.`;
      diagnostics.warn(position, message, 'on one link, only one of them is used');
    } else for (const key of keys) firsts.set(`${link} ${key}`, host);
  });
};
