import { isReservation } from '../../engine/stored/host-record.js';
import type { Host, Policy } from '../../policy/model.js';
import { utf8Bytes } from '../../wire/bytes.js';
import { Refusal, readable, sourceOf } from '../text.js';
import type { Addressing, Fixed } from './model.js';
import type { ReservationKey } from './shapes.js';
import { deviceFrom, plainName } from './spelling.js';

/** The one reservation that has all that the key names. Undefined if no host has. */
export function findReservation(
  key: ReservationKey,
  policy: Policy,
  addressing: Addressing,
  hostAt: (fixed: Fixed) => Host | undefined,
): Host | undefined {
  const { byName, displaced } = policy.hosts;
  const { name, address } = key;
  const device = deviceFrom(key, policy.options.ipVersion);
  const fixed = address ? addressing.parse(address.trim()) : undefined;
  const hasAddress = (host: Host): boolean => addressing.fixedOf(host).some(({ text }) => text === fixed?.text);
  const searches = [
    name ? [byName.get(utf8Bytes(name)) ?? byName.get(plainName(name.trim(), ''))] : undefined,
    device.hardware || device.uid ? addressing.hostsOf(device) : undefined,
  ].filter((hosts) => hosts !== undefined);
  const [first = fixed && [hostAt(fixed)], second = first] = searches;
  if (!first) throw new Refusal('Name the reservation, its device or its address.');
  const found = [...new Set(first)].filter(
    (host): host is Host => host !== undefined && second?.includes(host) === true && (!fixed || hasAddress(host)),
  );
  const [host, other] = found.filter((each) => isReservation(each, policy));
  if (host && other)
    throw new Refusal(`Both ${readable(host.name)} and ${readable(other.name)} are for this device. Name one.`, 409);
  const [declared] = found;
  if (host || !declared) return host;
  const subject = `Host ${readable(declared.name)}`;
  if (displaced.has(declared.name))
    throw new Refusal(`${subject} is declared in the config, and OMAPI has changed it. Remove it with omshell.`, 409);
  throw new Refusal(`${subject} is declared at ${sourceOf(declared.position)}. Remove it there.`, 409);
}
