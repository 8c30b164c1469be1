import { plainText, readable } from '../../inspect/text.js';
import type { IpVersion } from '../../language/option-registry.js';
import { FILES4 } from '../dhcpctl/files4.js';
import { FILES6 } from '../dhcpctl/files6.js';
import { listed, type ServerFacts } from './model.js';

const NAMES_SHOWN = 5;

const LIMITS = {
  4: (hosts: string) =>
    `ISC dhcpd gives a reserved address inside a range to any client that asks for it. First take the addresses of ${hosts} out of their ranges.`,
  6: (hosts: string) =>
    `ISC dhcpd forgets the reserved prefixes of ${hosts} at its second start. First add the output of "dhcpctl-ts -6 hosts --config --reservations" to the config, and restart dhcpd6-ts.`,
};

/** What going back would do to the reservations. It never fails, since nothing may keep a site from going back. */
export async function reservationWarning(
  ipVersion: IpVersion,
  { config, leaseFile }: Pick<ServerFacts, 'config' | 'leaseFile'>,
): Promise<string | undefined> {
  try {
    const hosts = await (ipVersion === 6 ? FILES6 : FILES4).reservationsAtRisk(config, leaseFile);
    if (hosts.length === 0) return undefined;
    const names = hosts.slice(0, NAMES_SHOWN).map(({ name }) => plainText(readable(name)));
    const others = hosts.length - names.length;
    return LIMITS[ipVersion](listed(others > 0 ? [...names, `${others} more`] : names));
  } catch (error) {
    return `The reservations could not be checked: ${(error as Error).message}`;
  }
}
