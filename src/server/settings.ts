import { SERVER_PORT } from '../dhcp4/packet/message.js';
import { CLIENT_PORT as CLIENT_PORT6, SERVER_PORT as SERVER_PORT6 } from '../dhcp6/packet/message.js';
import type { SocketKind } from '../network/ports.js';
import type { Evaluation } from '../policy/evaluation.js';
import { Parameter } from '../policy/parameter-slots.js';
import { type Address, BROADCAST } from '../wire/address.js';
import { type Address6, UNSPECIFIED6 } from '../wire/address6.js';
import { readUint16, utf8Text } from '../wire/bytes.js';

/** What the command line, or a program that embeds the server, chooses. */
export interface DaemonOptions {
  readonly configFile: string;
  readonly leaseFile: string;
  /** Empty: every broadcast interface that has a subnet declaration. */
  readonly interfaces: readonly string[];
  readonly port?: number | undefined;
  /** `packet` by default. */
  readonly socket?: SocketKind | undefined;
  /** An address or a name to send to in place of the broadcast address. */
  readonly replyTo?: string | undefined;
  readonly watch: boolean;
  /** How many `execute` commands run at once. Without it one does, and replies wait for their commands. */
  readonly executeParallel?: number | undefined;
  /** The long flags that belong to services, by name without the dashes. A switch has an empty value. */
  readonly serviceFlags: ReadonlyMap<string, string>;
}

/** What the top level of a config says about the server as a whole. */
export interface ServerSettings {
  readonly localPort: number;
  readonly remotePort: number;
  readonly localAddress: Address;
  readonly broadcastAddress: Address;
  /** The source of DHCPv6 replies. */
  readonly localAddress6: Address6;
  readonly bindsLocalAddress6: boolean;
  readonly leaseFile: string;
  readonly pidFile: string | undefined;
  readonly facility: number;
}

export const NO_INTERFACES = 'Not configured to listen on any interfaces!';
const DAEMON_FACILITY = 3;

/** As in ISC dhcpd, a statement in the config beats a flag. */
export function serverSettings(
  globals: Evaluation,
  options: Pick<DaemonOptions, 'port' | 'leaseFile'>,
): ServerSettings {
  const port = (slot: number): number | undefined => {
    const data = globals.data(slot);
    return data?.length === 2 ? readUint16(data) : undefined;
  };
  const path = (slot: number): string | undefined => utf8Text(globals.data(slot) ?? '') || undefined;
  const isDhcp6 = globals.context.policy.options.ipVersion === 6;
  const only6 = <Value>(value: Value): Value | undefined => (isDhcp6 ? value : undefined);
  const localPort = port(Parameter['local-port']) || options.port || (isDhcp6 ? SERVER_PORT6 : SERVER_PORT);
  const localAddress6 = only6(globals.data(Parameter['local-address6']));
  return {
    localPort,
    remotePort: port(Parameter['remote-port']) || (isDhcp6 ? CLIENT_PORT6 : localPort + 1),
    localAddress: globals.uint32(Parameter['local-address']) ?? 0,
    broadcastAddress: globals.uint32(Parameter['limited-broadcast-address']) ?? BROADCAST,
    localAddress6: localAddress6?.length === 16 ? localAddress6 : UNSPECIFIED6,
    bindsLocalAddress6: isDhcp6 && globals.isOn(Parameter['bind-local-address6']),
    leaseFile:
      only6(path(Parameter['dhcpv6-lease-file-name'])) ?? path(Parameter['lease-file-name']) ?? options.leaseFile,
    pidFile: only6(path(Parameter['dhcpv6-pid-file-name'])) ?? path(Parameter['pid-file-name']),
    facility: globals.byte(Parameter['log-facility']) ?? DAEMON_FACILITY,
  };
}

/** The statements that are read once, at the start, and have changed since. */
export function needingRestart(before: ServerSettings, after: ServerSettings): string[] {
  const statements = {
    localPort: 'local-port',
    remotePort: 'remote-port',
    localAddress: 'local-address',
    broadcastAddress: 'limited-broadcast-address',
    localAddress6: 'local-address6',
    bindsLocalAddress6: 'bind-local-address6',
    leaseFile: 'lease-file-name',
    pidFile: 'pid-file-name',
  } as const;
  const keys = Object.keys(statements) as (keyof typeof statements)[];
  return keys.filter((key) => before[key] !== after[key]).map((key) => statements[key]);
}
