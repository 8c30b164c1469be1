import type { Message } from '../../src/dhcp4/packet/message.js';
import { parseAddress } from '../../src/wire/address.js';
import { encode, request } from './messages.js';

export const option = (code: number, value: string) => String.fromCharCode(code, value.length) + value;
export const agentOption = (circuitId: string, rest = '') => option(82, option(1, circuitId) + rest);
export const [DISCOVER, OFFER, END] = [option(53, '\x01'), option(53, '\x02'), '\xff'];

export interface Header extends Omit<Partial<Message>, 'giaddr' | 'yiaddr' | 'ciaddr'> {
  giaddr?: string;
  yiaddr?: string;
  ciaddr?: string;
}

/** A packet with exactly these bytes behind the magic cookie, padded to `size`. */
export function packet(options: string, { giaddr, yiaddr, ciaddr, ...header }: Header = {}, size = 300) {
  const message = request('BOOTP', {
    giaddr,
    ciaddr,
    header: { ...header, yiaddr: parseAddress(yiaddr ?? '0.0.0.0') },
  });
  return (encode(message).toString('latin1', 0, 240) + options).padEnd(size, '\0');
}

/** An answer for the client at 198.51.100.2. */
export const reply = (options: string, header: Header = {}, size = 300) =>
  packet(options, { op: 2, giaddr: '198.51.100.1', yiaddr: '198.51.100.2', ...header }, size);
