import type { Lease } from '../../inspect/shapes.js';
import type { Takes } from '../../services/admin/api/operations.js';
import { change } from '../lib/api.js';
import { isConfirmed, toast } from './dialogs.js';

// What an operator can do to a lease or a host, from any page.

export async function reserve(wish: Takes<'reserve'>): Promise<void> {
  const { action, host, notes } = await change('reserve', wish);
  const what = `${host.fixedAddresses.join(', ')} for ${host.name}`;
  toast('good', action === 'unchanged' ? `Already reserved: ${what}.` : `Reserved ${what}.`, notes);
}

/** By a host's name, or by the address of a reserved lease. */
export async function unreserve(
  key: { name: string } | { address: string },
  addresses: readonly string[],
): Promise<void> {
  const [subject] = Object.values(key);
  const risk = `${addresses.join(', ') || 'Its address'} will no longer be kept for this device.`;
  if (await isConfirmed(`Unreserve ${subject}?`, risk, 'Unreserve'))
    toast('good', `Unreserved ${subject}.`, (await change('unreserve', key)).notes);
}

export async function release({ address, mac, duid, hostname, state }: Lease): Promise<void> {
  const holder = duid && state === 'abandoned' ? null : (duid ?? mac);
  const risk = holder
    ? `${hostname ?? holder} is not told. If it is still running, it goes on using the address while another client may be given it.`
    : 'Some device was found using this address. Once it is free, a client may be given it.';
  if (!(await isConfirmed(`Release ${address}?`, risk, 'Release'))) return;
  await change('release', { address, mac: mac ?? undefined, duid });
  toast('good', `Released ${address}.`);
}
