import type { Host, Lease } from '../../inspect/shapes.js';
import type { Takes } from '../../services/admin/api/operations.js';
import { change } from '../lib/api.js';
import { isConfirmed, toast } from './dialogs.js';

// What an operator can do to a lease or a host, from any page.

/** A note, such as that the failover partner needs the same change, stays until it is dismissed. */
export const report = (done: string, notes: readonly string[] = []): void =>
  toast(notes.length > 0 ? 'warn' : 'good', [done, ...notes].join(' '));

export async function reserve(wish: Takes<'reserve'>): Promise<void> {
  const { action, host, notes } = await change('reserve', wish);
  const what = `${host.fixedAddresses.join(', ')} for ${host.name}`;
  report(action === 'unchanged' ? `Already reserved: ${what}.` : `Reserved ${what}.`, notes);
}

export async function unreserve({ name, fixedAddresses }: Host): Promise<void> {
  const risk = `${fixedAddresses.join(', ') || 'Its address'} will no longer be kept for it.`;
  if (await isConfirmed(`Unreserve ${name}?`, risk, 'Unreserve'))
    report(`Unreserved ${name}.`, (await change('unreserve', { name })).notes);
}

export async function release({ address, mac, duid, hostname, state }: Lease): Promise<void> {
  const holder = duid && state === 'abandoned' ? null : (duid ?? mac);
  const risk = holder
    ? `${hostname ?? holder} is not told. If it is still running, it goes on using the address while another client may be given it.`
    : 'Some device was found using this address. Once it is free, a client may be given it.';
  if (!(await isConfirmed(`Release ${address}?`, risk, 'Release'))) return;
  await change('release', { address, mac: mac ?? undefined, duid });
  report(`Released ${address}.`);
}
