import { isEnded, type Lease, potentialEnd } from '../../../dhcp4/leases/lease.js';
import { NEVER } from '../../../language/dates.js';
import { LEASE_STATES } from '../../../leases/record.js';
import type { Bytes } from '../../../wire/bytes.js';
import { encodeOptions, type Options } from '../connection/messages.js';
import { type Refusal, refusal } from '../connection/rejections.js';

/** The part of a lease that the partner is told. */
export type Binding = Pick<
  Lease,
  'address' | 'state' | 'starts' | 'ends' | 'cltt' | 'hardware' | 'uid' | 'bootp' | 'reserved'
> & { readonly potential: number };

const RESERVED = 1;
const BOOTP = 2;
const ISC_NEVER = 0x7fffffff;
const MAX_HARDWARE_BYTES = 21;
/** A longer one would not fit into a message. */
const MAX_UID_BYTES = 1800;

const toWire = (time: number): number => (time === NEVER ? ISC_NEVER : time);
const fromWire = (time = 0): number => (time === ISC_NEVER ? NEVER : time);

export function bindingOf(lease: Lease, now: number): Binding {
  const { address, starts, ends, cltt, bootp, reserved } = lease;
  // ISC dhcpd takes no expired or released lease without a client, and no abandoned one with a client.
  const state = isEnded(lease.state) && lease.hardware === '' ? 'reset' : lease.state;
  const hardware = state === 'abandoned' ? '' : lease.hardware;
  const uid = state === 'abandoned' || lease.uid.length > MAX_UID_BYTES ? '' : lease.uid;
  const potential = state === 'active' ? potentialEnd(lease) : Math.min(isEnded(state) ? ends : lease.tstp, now);
  return { address, state, starts, ends, cltt, hardware, uid, bootp, reserved, potential };
}

export const encodeBinding = (binding: Binding): Bytes =>
  encodeOptions({
    address: binding.address,
    status: LEASE_STATES.indexOf(binding.state) + 1,
    uid: binding.uid || undefined,
    hardware: binding.hardware || undefined,
    ends: toWire(binding.ends),
    potential: toWire(binding.potential),
    starts: binding.starts,
    cltt: binding.cltt || undefined,
    ipFlags: (binding.reserved ? RESERVED : 0) | (binding.bootp ? BOOTP : 0) || undefined,
  });

export function decodeBinding(options: Options): Binding | Refusal {
  const { address, status = 0, hardware = '', uid = '', starts = 0, cltt = 0, ipFlags = 0 } = options;
  const state = LEASE_STATES[status - 1];
  if (address === undefined || !state) return refusal('missingInformation', 'binding update lacks required options');
  if (hardware.length > MAX_HARDWARE_BYTES) return refusal('other', 'chaddr too long');
  const ends = fromWire(options.ends);
  if (state === 'active' && (!ends || !(hardware || uid)))
    return refusal('missingInformation', 'active lease without a client or an end');
  const [bootp, reserved] = [(ipFlags & BOOTP) !== 0, (ipFlags & RESERVED) !== 0];
  return { address, state, starts, ends, cltt, hardware, uid, bootp, reserved, potential: fromWire(options.potential) };
}

/** Whether a change to a lease is one that the partner would see. */
export const concernsPartner = (before: Lease, after: Lease): boolean =>
  before.tstp !== after.tstp ||
  before.atsfp !== after.atsfp ||
  before.cltt !== after.cltt ||
  before.state !== after.state ||
  before.ends !== after.ends ||
  before.hardware !== after.hardware ||
  before.uid !== after.uid ||
  before.reserved !== after.reserved ||
  before.bootp !== after.bootp;
