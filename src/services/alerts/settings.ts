import type { Thresholds } from '../../inspect/alerts/model.js';
import { parseHardware } from '../../inspect/text.js';
import { formatAddress, parseAddress } from '../../wire/address.js';
import { colonHex } from '../../wire/bytes.js';

type Flags = ReadonlyMap<string, string>;

export interface AlertSettings extends Thresholds {
  readonly webhook: URL | undefined;
  readonly command: string | undefined;
  /** Addresses and DUIDs, as alerts write them. Both protocols' servers may be given one list. */
  readonly knownServers: ReadonlySet<string>;
}

const UNIT_SECONDS: Readonly<Record<string, number>> = { s: 1, m: 60, h: 3600, d: 86_400 };

function seconds(flags: Flags, name: string, usual: string): number {
  const text = flags.get(name) ?? usual;
  const [, count, unit = ''] = /^(\d{1,6}) ?(s|secs?|seconds?|m|mins?|minutes?|h|hours?|d|days?)$/i.exec(text) ?? [];
  const value = Number(count) * (UNIT_SECONDS[unit.charAt(0).toLowerCase()] ?? 0);
  if (!(value > 0)) throw new Error(`--${name} ${text}: not a time such as 90s, 10m, 12h or 2d.`);
  return value;
}

function percent(flags: Flags, name: string): number {
  const text = flags.get(name) ?? '90';
  const value = Number(/^\d+(\.\d+)?(?=%?$)/.exec(text)?.[0]);
  if (!(value >= 1 && value <= 100)) throw new Error(`--${name} ${text}: not a percentage from 1 to 100, or "off".`);
  return value;
}

/** The error leaves the URL out, since it is often a secret. */
function webhookUrl(text: string): URL {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (url?.protocol === 'http:' || url?.protocol === 'https:') return url;
  throw new Error('--alert-webhook: not a URL that starts with http:// or https://.');
}

function serverName(text: string): string {
  const address = parseAddress(text);
  if (address !== undefined) return formatAddress(address);
  const duid = /^[\d.]+$/.test(text) && text.includes('.') ? undefined : parseHardware(text);
  if (duid && duid.length > 2) return colonHex(duid);
  throw new Error(`--alert-known-servers: ${text} is neither an IPv4 address nor a DUID.`);
}

/** Throws an error that names the flag. */
export function alertSettings(flags: Flags): AlertSettings {
  const isOff = (name: string): boolean => flags.get(name) === 'off';
  const webhook = flags.get('alert-webhook');
  const command = flags.get('alert-command');
  if (command?.trim() === '') throw new Error('--alert-command is empty.');
  return {
    poolPercent: isOff('alert-pool-percent') ? undefined : percent(flags, 'alert-pool-percent'),
    forecastSeconds: isOff('alert-pool-forecast') ? undefined : seconds(flags, 'alert-pool-forecast', '24h'),
    quietSeconds: seconds(flags, 'alert-quiet', '10m'),
    webhook: webhook === undefined ? undefined : webhookUrl(webhook),
    command,
    knownServers: new Set((flags.get('alert-known-servers')?.match(/[^\s,]+/g) ?? []).map(serverName)),
  };
}
