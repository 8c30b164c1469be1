import { formatAddress } from './address.js';
import { formatAddress6 } from './address6.js';
import { type Bytes, colonHex, isPrintable, quote, readUint } from './bytes.js';
import { decodeDomainNames } from './domain-names.js';
import { type FieldType, INTEGER_WIDTHS, type OptionFormat } from './option-format.js';

const WIDTHS: Partial<Record<FieldType, number>> = {
  ...INTEGER_WIDTHS,
  address: 4,
  address6: 16,
  boolean: 1,
  choice: 1,
  choice16: 2,
  nothing: 0,
};

/** Opaque bytes as ISC dhcpd prints them: a string if they are text, which may end in a NUL, or else a hex list. */
export function formatBytes(data: Bytes): string {
  const isText = isPrintable(data.length > 1 ? data.replace(/\0$/, '') : data);
  return isText ? quote(data) : colonHex(data).replace(/\b0(?=[\da-f])/g, '');
}

/** A value as dhcpd.conf writes it, or undefined if the bytes do not fit the format. */
export function formatOptionValue(format: OptionFormat, data: Bytes): string | undefined {
  if (format.encapsulates !== undefined || format.innerArrays) return formatBytes(data);
  const records: string[] = [];
  let at = 0;
  for (let fields = format.fields; records.length === 0 || at < data.length; ) {
    if (records.length > 0 && !format.repeats) return undefined;
    const texts: string[] = [];
    for (const type of fields) {
      const end = at + (WIDTHS[type] ?? data.length - at);
      const text = end <= data.length ? formatField(type, data.slice(at, end), format) : undefined;
      if (text === undefined) return undefined;
      texts.push(text);
      at = end;
    }
    records.push(texts.join(' '));
    if (format.repeats === 'last') fields = fields.slice(-1);
  }
  return records.join(', ');
}

function formatField(type: FieldType, data: Bytes, format: OptionFormat): string | undefined {
  const number = readUint(data, 0, Math.min(data.length, 4));
  switch (type) {
    case 'address':
      return formatAddress(number);
    case 'address6':
      return formatAddress6(data);
    case 'boolean':
      return ['false', 'true', 'ignore'][number];
    case 'choice':
    case 'choice16':
      return Object.entries(format.choices ?? {}).find(([, value]) => value === number)?.[0];
    case 'int8':
    case 'int16':
    case 'int32':
      return String((number << (32 - 8 * data.length)) >> (32 - 8 * data.length));
    case 'text':
    case 'key-name':
      return quote(data);
    case 'space-name':
      return /^[\w-]+$/.test(data) ? data : undefined;
    case 'bytes':
      return formatBytes(data);
    case 'domain':
      return /^[a-z\d][\w-]*(\.[a-z\d][\w-]*)*$/i.exec(decodeDomainNames(data)?.join(' ') ?? '')?.[0];
    case 'domains':
    case 'compressed-domains':
      return decodeDomainNames(data)?.map(quote).join(', ') || undefined;
    case 'nothing':
      return '';
    default:
      return String(number);
  }
}
