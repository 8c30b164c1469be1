import {
  type Bytes,
  colonHex,
  readUint16,
  uint8,
  uint16,
  utf8Bytes,
  utf8Text,
  withoutTrailingNuls,
} from '../../wire/bytes.js';
import { literally, readable } from '../text.js';

// The circuit ID and the remote ID. Most switches send text, or follow Cisco: a type, a length, and then the value.

const VLAN_MODULE_PORT = '\x00\x04';
const SWITCH_MAC = '\x00\x06';
const STRING_TYPE = 1;

/** The text in an identifier, without a type before it or NULs after it. Empty if it is binary. */
export function textIn(id: Bytes): Bytes {
  const isFramed = id.charCodeAt(0) === STRING_TYPE && id.charCodeAt(1) === id.length - 2;
  const text = withoutTrailingNuls(isFramed ? id.slice(2) : id);
  if (!/[^ -~]/.test(text)) return text;
  return /[^ -~\x80-\xff]/.test(text) || utf8Bytes(utf8Text(text)) !== text ? '' : text;
}

export function portText(circuitId: Bytes): string {
  if (circuitId.length === 6 && circuitId.startsWith(VLAN_MODULE_PORT))
    return `vlan ${readUint16(circuitId, 2)} port ${circuitId.charCodeAt(4)}/${circuitId.charCodeAt(5)}`;
  return readable(textIn(circuitId)) || colonHex(circuitId);
}

export function switchText(remoteId: Bytes): string {
  if (remoteId.length === 8 && remoteId.startsWith(SWITCH_MAC)) return colonHex(remoteId, 2);
  return readable(textIn(remoteId)) || colonHex(remoteId);
}

const IN_WORDS = /^(?:vlan ?(\d+),? ?)?(?:(?:mod(?:ule)?|slot) ?(\d+),? ?)?(?:port ?(\d+))?$/i;
const WITH_SLASH = /^(?:(?:vlan ?)?(\d+)[,:/ ] ?)?(?:port ?)?(\d+)\/(\d+)$/i;
const WITH_DASHES = /^(\d+)-(\d+)-(\d+)$/;

/** The octets of the binary circuit IDs that such as `vlan 10`, `1/17` or `10/1/17` describe. Undefined is any octet. */
export function portOctets(text: string): (Bytes | undefined)[] | undefined {
  const [whole, vlan, module, port] = IN_WORDS.exec(text) ?? WITH_SLASH.exec(text) ?? WITH_DASHES.exec(text) ?? [];
  if (!whole || Number(vlan) > 0xffff || Number(module) > 0xff || Number(port) > 0xff) return undefined;
  const vlanOctets = vlan ? [...uint16(Number(vlan))] : [undefined, undefined];
  return [...VLAN_MODULE_PORT, ...vlanOctets, ...[module, port].map((digits) => digits && uint8(Number(digits)))];
}

export function portPattern(text: string): RegExp | undefined {
  const octets = portOctets(text);
  return octets && new RegExp(octets.map((octet) => (octet ? literally(octet) : '.')).join(''), 's');
}
