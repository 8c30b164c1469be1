import type { Link } from '../engine/decision.js';
import { listInterfaces, type NetworkInterface, watchInterfaces } from '../linux/interfaces.js';
import type { Watch } from '../linux/libc.js';
import type { Policy } from '../policy/model.js';
import { describeError } from '../store/store.js';
import { formatAddress } from '../wire/address.js';
import { colonHex, utf8Text } from '../wire/bytes.js';
import { type Log, say } from './logger.js';

export interface ServedLink extends Link {
  readonly index: number;
  readonly isEthernet: boolean;
}

interface Survey {
  readonly served: Map<number, ServedLink>;
  /** One line for each interface of interest. */
  readonly reports: Map<string, { level: 'info' | 'error'; text: string }>;
  /** Whether an interface that is not served yet could be, with no change to the config. */
  readonly isWaiting: boolean;
}

function survey(interfaces: readonly NetworkInterface[], wanted: readonly string[], policy: Policy): Survey {
  const served: Survey['served'] = new Map();
  const reports: Survey['reports'] = new Map();
  const names =
    wanted.length > 0
      ? wanted
      : interfaces.filter((each) => each.canBroadcast && !each.isLoopback).map(({ name }) => name);
  let waiting = 0;
  for (const name of names) {
    const device = interfaces.find((each) => each.name === name || each.addresses.some(({ label }) => label === name));
    const addresses =
      device?.addresses.filter(({ label }) => device.name === name || label === name).map(({ address }) => address) ??
      [];
    const [address] = addresses;
    if (!device || address === undefined) {
      waiting++;
      const lack = device ? 'has no IPv4 address' : 'does not exist';
      if (wanted.length > 0)
        reports.set(name, { level: 'error', text: `Interface ${name} ${lack}. It is served as soon as that changes.` });
      continue;
    }
    const network =
      policy.interfaces.get(name) ?? addresses.map((each) => policy.subnets.find(each)?.network).find(Boolean);
    if (!network) {
      const text = `No subnet declaration for ${name} (${formatAddress(address)}).\n** Ignoring requests on ${name}. To serve it, declare its subnet, even if that stays empty. **`;
      reports.set(name, { level: wanted.length > 0 ? 'error' : 'info', text });
      continue;
    }
    if (!served.has(device.index))
      served.set(device.index, { name, address, network, index: device.index, isEthernet: device.isEthernet });
    const state = !device.isUp ? ', which is down' : device.hasCarrier ? '' : ', which has no carrier';
    const text = `Listening on ${name}/${colonHex(device.hardwareAddress)}/${utf8Text(network.name)} as ${formatAddress(address)}${state}`;
    reports.set(name, { level: 'info', text });
  }
  return { served, reports, isWaiting: wanted.length > 0 ? waiting > 0 : waiting === names.length };
}

/** The interfaces that are served, kept up to date as they come, go and change. */
export class Links {
  private current: Survey = { served: new Map(), reports: new Map(), isWaiting: false };
  private readonly watch: Watch;
  private interfaces: readonly NetworkInterface[];

  constructor(
    private readonly wanted: readonly string[],
    private policy: Policy,
    private readonly log: Log,
  ) {
    this.watch = watchInterfaces(() => this.rescan());
    this.interfaces = listInterfaces();
    this.use(policy);
  }

  get all(): ServedLink[] {
    return [...this.current.served.values()];
  }

  at(interfaceIndex: number): ServedLink | undefined {
    return this.current.served.get(interfaceIndex);
  }

  /** False if no interface would be served, now or once it is there. */
  suits(policy: Policy): boolean {
    const { served, isWaiting } = survey(this.interfaces, this.wanted, policy);
    return policy.subnets.all.length > 0 && (served.size > 0 || (isWaiting && this.current.served.size === 0));
  }

  use(policy: Policy): void {
    const before = this.current;
    this.policy = policy;
    this.current = survey(this.interfaces, this.wanted, policy);
    for (const [name, { level, text }] of this.current.reports)
      if (before.reports.get(name)?.text !== text) say(this.log, level, text);
    for (const { name } of before.served.values()) {
      if (!this.current.reports.has(name))
        say(this.log, 'error', `Interface ${name} or its address is gone. It is served again when it returns.`);
    }
  }

  close(): void {
    this.watch.close();
  }

  private rescan(): void {
    try {
      this.interfaces = listInterfaces();
    } catch (error) {
      say(this.log, 'error', `Can't list the interfaces: ${describeError(error)}`);
    }
    this.use(this.policy);
  }
}
