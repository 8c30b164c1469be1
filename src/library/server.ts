import { type Bytes, utf8Text } from '../wire/bytes.js';
import type { ConfigCheck } from './check-config.js';
import { checkedIpVersion } from './values.js';

export interface ServerOptions {
  /** 6 serves DHCPv6. 4 by default. */
  readonly ipVersion?: 4 | 6;
  readonly configFile: string;
  /** It is created if it is missing. */
  readonly leaseFile: string;
  /** By default, every broadcast interface that has a subnet declaration. */
  readonly interfaces?: readonly string[];
  /** 67 by default, or 547. DHCPv4 clients are answered on the next one. */
  readonly port?: number;
  /** What DHCPv4 requests are read from: `packet` by default. The host's firewall applies only to `udp`. */
  readonly socket?: 'packet' | 'udp';
  /** Whether saving the config reloads it. It does by default. */
  readonly watch?: boolean;
  /** Runs this many `execute` commands at a time, and lets no reply wait for them. */
  readonly executeParallel?: number;
  /** Gets the lines that the daemon would send to syslog. It runs between packets, so it should be quick. */
  readonly log?: (level: 'debug' | 'info' | 'error' | 'fatal', line: string) => void;
}

export interface Server {
  /** Reads the config again. Unless the result is `ok`, the old one stays in force, and `summary` says why. */
  reload(): Promise<ConfigCheck & { readonly summary: string }>;
  /** Resolves once the pending leases are stored, and the sockets and files are closed. */
  stop(): Promise<void>;
}

const MAX_PORT = 65534;
const MAX_QUOTED_ERRORS = 20;

/** Runs a DHCP server in this process. Resolves once it is serving, or rejects with the cause. */
export async function startServer(options: ServerOptions): Promise<Server> {
  const { configFile, leaseFile, interfaces = [], port, socket = 'packet', watch = true, executeParallel } = options;
  if (port !== undefined && !(Number.isInteger(port) && port >= 1 && port <= MAX_PORT))
    throw new RangeError(`port is ${port}, and must be a whole number from 1 to ${MAX_PORT}.`);
  if (socket !== 'packet' && socket !== 'udp') throw new RangeError(`socket is ${socket}, and must be packet or udp.`);
  if (executeParallel !== undefined && !(Number.isInteger(executeParallel) && executeParallel >= 1))
    throw new RangeError(`executeParallel is ${executeParallel}, and must be a whole number from 1.`);
  const ipVersion = checkedIpVersion(options.ipVersion);
  // The rest of the library needs no native code.
  const { startDaemon } = await import('../server/start-daemon.js');
  const errors: string[] = [];
  const write = (level: Parameters<Required<ServerOptions>['log']>[0], line: Bytes): void => {
    if (level === 'error' && errors.length < MAX_QUOTED_ERRORS) errors.push(utf8Text(line));
    options.log?.(level, utf8Text(line));
  };
  const serviceFlags = new Map([['control-socket', 'none']]);
  const daemon = await startDaemon(
    ipVersion,
    { configFile, leaseFile, interfaces, port, socket, watch, executeParallel, serviceFlags },
    { write, flush() {} },
  ).catch((cause: Error) => {
    throw new Error([...errors, cause.message].join('\n'), { cause });
  });
  return {
    async reload() {
      const { succeeded, findings, summary } = await daemon.reload();
      return { ok: succeeded, findings, summary };
    },
    stop: () => daemon.stop(),
  };
}
