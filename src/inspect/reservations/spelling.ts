import { isStorableDuid } from '../../dhcp6/leases/lease.js';
import { isPlainName } from '../../engine/stored/host-record.js';
import type { IpVersion } from '../../language/option-registry.js';
import { type Bytes, colonHex, uint8, utf8Bytes } from '../../wire/bytes.js';
import { ETHERNET } from '../../wire/hardware.js';
import { parseHardware, Refusal, refuseFields } from '../text.js';
import type { Device } from './model.js';

// Devices and names as people and spreadsheets write them.

const MAC_BYTES = 6;
const MAX_NAME_LENGTH = 253;
const MAX_UID_BYTES = 255;
const LETTERS: Readonly<Record<string, string>> = { ß: 'ss', æ: 'ae', œ: 'oe', ø: 'o', ł: 'l', đ: 'd', ı: 'i' };

export function parseOctets(text: string): Bytes | undefined {
  const parts = text.trim().split(/[\s:.\p{Pd}−]+/u);
  // Only single octets may lack their leading zero.
  const isByOctet = parts.length > 1 && parts.every((part) => part.length <= 2);
  if (!isByOctet && parts.some((part) => part.length % 2 !== 0)) return undefined;
  return parseHardware(parts.join(isByOctet ? ':' : '').toLowerCase());
}

function refuseNumber(text: string): void {
  if (/^\d(?:[.,]\d+)?E\+\d+$|^\d{6,11}$|^\d{1,3}([,.]\d{3}){3,}$|^\d{6,}[.,]0+$/i.test(text))
    throw new Refusal(
      `${text} is what a spreadsheet leaves of an identifier that it takes for a number. Format the column as text, and enter it again.`,
    );
}

function hardwareOf(text: string): Bytes {
  const octets = parseOctets(text);
  if (octets?.length === MAC_BYTES && !/^(\0+|\xff+)$/.test(octets)) return uint8(ETHERNET) + octets;
  refuseNumber(text);
  throw new Refusal(`${text} is not a device's hardware address: that has six octets, such as 02:00:5e:10:00:01.`);
}

function duidOf(text: string): Bytes {
  const duid = parseOctets(text);
  if (duid?.length === MAC_BYTES) throw new Refusal(`${text} is a hardware address, and not a DUID.`);
  if (duid && isStorableDuid(duid)) return duid;
  refuseNumber(text);
  throw new Refusal(`${text} is not a DUID, such as 00:03:00:01:02:00:5e:10:00:01.`);
}

function clientIdOf(text: string): Bytes {
  refuseNumber(text);
  const uid = (/[:.-]|^0x/.test(text) ? parseOctets(text) : undefined) ?? utf8Bytes(text);
  if (uid.length > MAX_UID_BYTES) throw new Refusal(`A client identifier has at most ${MAX_UID_BYTES} bytes.`);
  return uid;
}

export function deviceFrom(values: { mac?: string; duid?: string; clientId?: string }, ipVersion: IpVersion): Device {
  refuseFields(values, [ipVersion === 4 ? 'duid' : 'clientId'], ipVersion === 4 ? 6 : 4);
  const { mac, duid, clientId } = values;
  return { hardware: mac ? hardwareOf(mac) : '', uid: duid ? duidOf(duid) : clientId ? clientIdOf(clientId) : '' };
}

export const deviceText = ({ hardware, uid }: Device): string => colonHex(hardware, 1) || colonHex(uid);

export const nameOfAddress = (address: string): string => `host-${address.replace(/[.:/]+/g, '-')}`;

/** The nearest name that ISC dhcpd reads. Where letters are lost, `address` keeps it apart from others. */
export function plainName(text: string, address: string): string {
  if (isPlainName(text) && text.length <= MAX_NAME_LENGTH) return text;
  const latin = text
    .normalize('NFKD')
    .replace(/[\p{M}'’]/gu, '')
    .replace(/[^ -~]/g, (letter) => LETTERS[letter.toLowerCase()] ?? letter);
  const labels = latin.split('.').map((label) => label.replace(/[^\w]+/g, '-').replace(/^[-_]+|-$/g, ''));
  const name = labels.filter(Boolean).join('.');
  const isWhole = name !== '' && name.length <= MAX_NAME_LENGTH && !/(?![a-z])\p{L}/iu.test(latin);
  return isWhole ? name : nameOfAddress(address);
}
