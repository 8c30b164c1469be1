import { blankHost, type HostRecord, isReservation, recordOf } from '../../engine/stored/host-record.js';
import { NEVER } from '../../language/dates.js';
import type { Host, Policy } from '../../policy/model.js';
import { Parameter } from '../../policy/parameter-slots.js';
import { type Bytes, colonHex, utf8Bytes, utf8Text } from '../../wire/bytes.js';
import { isoTime, Refusal, readable, sourceOf } from '../text.js';
import { type Addressing, type Device, type Fixed, type Holder, isPrefix, isSameDevice } from './model.js';
import type { Reserved, Wish } from './shapes.js';
import { deviceFrom, deviceText, nameOfAddress, plainName } from './spelling.js';

/** One reservation that can be made. */
export interface Step {
  readonly action: Reserved['action'];
  readonly name: Bytes;
  readonly device: Device;
  readonly fixed: readonly Fixed[];
  /** What to store. Absent if nothing changes. */
  readonly record?: HostRecord;
  readonly notes: string[];
}

/** A host, or a step that is planned. */
interface Rival extends Pick<Step, 'device' | 'fixed'> {
  readonly label: string;
}

const clash = (reason: string): Refusal => new Refusal(`${reason}.`, 409);
const listed = (fixed: readonly Fixed[]): string => fixed.map(({ text }) => text).join(' and ');
const hasAll = (all: readonly Fixed[], some: readonly Fixed[]): boolean =>
  some.every(({ text }) => all.some((each) => each.text === text));

const describeHost = (host: Host, policy: Policy): string =>
  `${isReservation(host, policy) ? 'the reservation' : 'host'} ${readable(host.name)}` +
  (isReservation(host, policy) ? '' : ` at ${sourceOf(host.position)}`);

export const untilText = (ends: number): string =>
  ends === 0 || ends >= NEVER ? 'with no end' : `until ${isoTime(ends)}`;

function describeHolder(wanted: Fixed, { fixed, how, ends, hostname, ...device }: Holder): string {
  const subject = fixed.text === wanted.text ? fixed.text : `${wanted.text} overlaps ${fixed.text}, which`;
  const id = typeof fixed.first === 'string' ? colonHex(device.uid) : deviceText(device);
  const holder = `${id || 'another client'}${hostname && ` (${readable(hostname)})`}`;
  if (how === 'on offer') return `${subject} is on offer to ${holder}. Try again in two minutes`;
  if (how === 'leased')
    return `${subject} is leased to ${holder} ${untilText(ends)}. If that device has gone, release it`;
  return `${subject} is marked as reserved for ${holder}. Unreserve the address first`;
}

/** Why a lease or an offer stands in the way of a step, if one does. */
export function whyHeld(addressing: Addressing, { device, fixed }: Pick<Step, 'device' | 'fixed'>): string | undefined {
  for (const each of fixed) {
    const holder = addressing.holdersOf(each).find((other) => !isSameDevice(other, device));
    if (holder) return describeHolder(each, holder);
  }
  return undefined;
}

/** Addresses, or prefixes, that do not overlap each other. */
class Planned {
  private readonly sorted: { fixed: Fixed; rival: Rival }[] = [];

  overlapping(fixed: Fixed): Rival | undefined {
    const before = this.sorted[this.placeOf(fixed) - 1];
    return before && before.fixed.last >= fixed.first ? before.rival : undefined;
  }

  add(fixed: Fixed, rival: Rival): void {
    this.sorted.splice(this.placeOf(fixed), 0, { fixed, rival });
  }

  private placeOf({ last }: Fixed): number {
    let low = 0;
    for (let high = this.sorted.length; low < high; ) {
      const middle = (low + high) >>> 1;
      if ((this.sorted[middle]?.fixed.first ?? last) <= last) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}

/** Checks reservations against the config, the leases and each other. It changes nothing. */
export class Planner {
  private readonly names = new Map<Bytes, Rival>();
  private readonly devices = new Map<Bytes, Rival[]>();
  private readonly addresses = new Planned();
  private readonly prefixes = new Planned();

  constructor(
    private readonly policy: Policy,
    private readonly addressing: Addressing,
    private readonly hostAt: (fixed: Fixed) => Host | undefined,
  ) {}

  /** Takes what the wish leaves out from the leases. Throws a `Refusal` with the reason. */
  planWish(wish: Wish): Step {
    const given = deviceFrom(wish, this.policy.options.ipVersion);
    const fixed = this.fixedFrom(wish);
    const hasDevice = Boolean(given.hardware || given.uid);
    if (!hasDevice && fixed.length === 0) throw new Refusal('Name a device or an address to reserve.');
    const device = hasDevice ? given : this.deviceAt(fixed);
    return this.plan(device, fixed.length > 0 ? fixed : this.leasedTo(device), wish.name, 'this request');
  }

  /** `label` is what later rows call it, if they clash with it. */
  planRow(wish: Wish, label: string): Step {
    const { ipVersion } = this.policy.options;
    const [device, fixed] = [deviceFrom(wish, ipVersion), this.fixedFrom(wish)];
    if (!device.hardware && !device.uid)
      throw new Refusal(`It has no hardware address${ipVersion === 6 ? ' or DUID' : ''}.`);
    if (fixed.length === 0) throw new Refusal('It has no address.');
    return this.plan(device, fixed, wish.name, label);
  }

  private fixedFrom({ address = '', prefix = '' }: Wish): Fixed[] {
    const parse = (list: string): Fixed[] => (list.match(/[^\s,;]+/g) ?? []).map(this.addressing.parse);
    if (prefix && this.policy.options.ipVersion === 4) throw new Refusal('prefix is only for DHCPv6.');
    if (!parse(prefix).every(isPrefix)) throw new Refusal(`${prefix} is not a prefix, such as 2001:db8:100::/56.`);
    return [...new Map([...parse(address), ...parse(prefix)].map((each) => [each.text, each])).values()];
  }

  private deviceAt(fixed: readonly Fixed[]): Device {
    const host = fixed.map(this.hostAt).find(Boolean);
    if (host) return this.addressing.deviceOf(host);
    const lease = fixed
      .flatMap(this.addressing.holdersOf)
      .find((each) => hasAll(fixed, [each.fixed]) && each.how === 'leased');
    if (!lease) throw new Refusal(`${listed(fixed)} has no active lease. Name the device to reserve it for.`, 404);
    // A hardware address outlasts a client identifier, but relays seldom tell a DHCPv6 server of it.
    const isByUid = this.policy.options.ipVersion === 6 || lease.hardware.length < 2;
    return isByUid ? { hardware: '', uid: lease.uid } : { hardware: lease.hardware, uid: '' };
  }

  private leasedTo(device: Device): Fixed[] {
    const reserved = this.addressing
      .hostsOf(device)
      .map(this.addressing.fixedOf)
      .find((each) => each.length > 0);
    const fixed = reserved ?? this.addressing.leasesOf(device).map((lease) => lease.fixed);
    if (fixed.length === 0 && !device.uid && this.policy.options.ipVersion === 6)
      throw new Refusal(
        `A DHCPv6 lease belongs to a DUID. Name the address or the DUID of ${deviceText(device)}.`,
        404,
      );
    if (fixed.length === 0)
      throw new Refusal(`${deviceText(device)} has no active lease. Name the address to reserve for it.`, 404);
    if (!reserved && fixed.filter((each) => !isPrefix(each)).length > 1)
      throw clash(`${deviceText(device)} has leases of ${listed(fixed)}. Name the address to reserve`);
    return fixed;
  }

  private plan(device: Device, fixed: readonly Fixed[], wishedName: string | undefined, label: string): Step {
    const { policy, addressing } = this;
    const address = fixed[0]?.text ?? '';
    const given = wishedName?.trim() && plainName(wishedName.trim(), address);
    const hosts = [...new Set(addressing.hostsOf(device))];
    const isOwn = (host: Host): boolean => {
      const { hardware, uid } = addressing.deviceOf(host);
      const isNamed = !given || host.name === given || host.name === utf8Bytes(wishedName ?? '');
      return isNamed && [hardware, ''].includes(device.hardware) && [uid, ''].includes(device.uid);
    };
    const same = hosts.find((host) => isOwn(host) && hasAll(addressing.fixedOf(host), fixed));
    if (same) return { action: 'unchanged', name: same.name, device, fixed, notes: [] };
    const twin =
      this.names.get(given || '') ?? (given ? undefined : this.plannedOf(fixed[0]).overlapping(fixed[0] as Fixed));
    if (twin && isSameDevice(twin.device, device) && hasAll(twin.fixed, fixed))
      return { action: 'unchanged', name: given || '', device, fixed, notes: [`It repeats ${twin.label}.`] };

    const extended = hosts.find((host) => isOwn(host) && this.canExtend(host, fixed));
    const had = extended ? addressing.fixedOf(extended) : [];
    const added = fixed.filter((each) => !hasAll(had, [each]));
    const leases = addressing.leasesOf(device);
    const name = extended?.name ?? (given || this.nameFor(leases, address));
    const notes: string[] = [];
    if (given && given !== wishedName?.trim())
      notes.push(
        `It is named ${name}, since ISC dhcpd reads only letters, digits, hyphens, underscores and dots in a name.`,
      );
    this.checkAddresses(added);
    this.checkName(name, extended);
    this.checkDevice(
      device,
      fixed,
      hosts.filter((host) => host !== extended),
      notes,
    );
    const held = whyHeld(addressing, { device, fixed: added });
    if (held) throw clash(held);
    const isLeft = (lease: Holder): boolean =>
      !hasAll(fixed, [lease.fixed]) &&
      added.some((each) => addressing.networkOf(each) === addressing.networkOf(lease.fixed));
    for (const lease of leases.filter(isLeft))
      notes.push(`The device has ${lease.fixed.text} now, and moves when it next renews or restarts.`);
    if (leases.some(({ isInDns }) => isInDns) && !policy.globals.isOn(Parameter['update-static-leases']))
      notes.push('Its name leaves DNS when its lease ends, unless update-static-leases is on.');

    const rival = { device, fixed, label };
    this.names.set(name, rival);
    for (const each of added) this.plannedOf(each).add(each, rival);
    for (const key of keysOf(device)) this.devices.set(key, [...(this.devices.get(key) ?? []), rival]);
    const base = extended ? recordOf(extended, policy) : { ...blankHost(name), ...device };
    const record = { ...base, ...addressing.toRecord([...had, ...added]) };
    return { action: extended ? 'extend' : 'add', name, device, fixed: added, record, notes };
  }

  private plannedOf(fixed: Fixed | undefined): Planned {
    return fixed && isPrefix(fixed) ? this.prefixes : this.addresses;
  }

  /** A router's address and prefix are two leases, and must end up in one host. */
  private canExtend(host: Host, fixed: readonly Fixed[]): boolean {
    const had = this.addressing.fixedOf(host);
    const isNewKind = (each: Fixed): boolean => !had.some((other) => isPrefix(other) === isPrefix(each));
    return (
      isReservation(host, this.policy) &&
      had.length > 0 &&
      fixed.every((each) => isNewKind(each) || hasAll(had, [each]))
    );
  }

  private nameFor(leases: readonly Holder[], address: string): string {
    const hostname = leases.find((lease) => lease.hostname)?.hostname;
    const name = hostname ? plainName(utf8Text(hostname), address) : '';
    return name && !this.policy.hosts.byName.has(name) && !this.names.has(name) ? name : nameOfAddress(address);
  }

  private rivalOf(host: Host): Rival {
    const { addressing, policy } = this;
    return { device: addressing.deviceOf(host), fixed: addressing.fixedOf(host), label: describeHost(host, policy) };
  }

  private checkName(name: Bytes, extended: Host | undefined): void {
    const { hosts } = this.policy;
    const namesake = extended ? undefined : hosts.byName.get(name);
    const rival = this.names.get(name) ?? (namesake && this.rivalOf(namesake));
    if (rival)
      throw clash(`The name ${name} is taken by ${rival.label}${rival.fixed[0] ? `, for ${listed(rival.fixed)}` : ''}`);
    if (hosts.displaced.has(name))
      throw clash(`The name ${name} is taken by a host of the config that OMAPI has removed`);
  }

  private checkAddresses(fixed: readonly Fixed[]): void {
    const own = new Planned();
    for (const [index, each] of fixed.entries()) {
      const unfit = this.addressing.whyUnfit(each);
      if (unfit) throw clash(`${each.text} ${unfit}`);
      const host = this.hostAt(each);
      const rival = (host && this.rivalOf(host)) ?? this.plannedOf(each).overlapping(each);
      if (rival && hasAll(rival.fixed, [each])) throw clash(`${each.text} belongs to ${rival.label}`);
      if (rival) throw clash(`${each.text} overlaps ${listed(rival.fixed.filter(isPrefix))} of ${rival.label}`);
      const network = this.addressing.networkOf(each);
      if (network && fixed.slice(0, index).some((other) => this.addressing.networkOf(other) === network))
        throw clash(`A device has one address on a network, so it would never get ${each.text}`);
      if (network) continue;
      if (own.overlapping(each)) throw clash(`${each.text} overlaps another prefix of the same host`);
      own.add(each, { device: { hardware: '', uid: '' }, fixed, label: '' });
    }
  }

  /** A device may have one host on each network, as long as all of them know it by the same identifier. */
  private checkDevice(device: Device, fixed: readonly Fixed[], hosts: readonly Host[], notes: string[]): void {
    const networksOf = (all: readonly Fixed[]) => all.flatMap((each) => this.addressing.networkOf(each) ?? []);
    const own = networksOf(fixed);
    const planned = keysOf(device).flatMap((key) => this.devices.get(key) ?? []);
    for (const rival of [...hosts.map((host) => this.rivalOf(host)), ...planned]) {
      const theirs = networksOf(rival.fixed);
      const isOnSameNetwork = own.length === 0 || theirs.length === 0 || own.some((each) => theirs.includes(each));
      if (rival.fixed.length > 0 && isOnSameNetwork)
        throw clash(`${deviceText(device)} already has ${listed(rival.fixed)}, from ${rival.label}`);
    }
    for (const host of hosts) {
      const label = describeHost(host, this.policy);
      if ((host.uid ?? '') !== device.uid || host.identifier)
        throw clash(`${deviceText(device)} is matched in another way by ${label}, and only one of the two could apply`);
      if (this.addressing.fixedOf(host).length === 0)
        notes.push(`The settings of ${label} no longer apply to it here.`);
    }
  }
}

const keysOf = ({ hardware, uid }: Device): Bytes[] =>
  [hardware && `hardware ${hardware}`, uid && `uid ${uid}`].filter(Boolean);
