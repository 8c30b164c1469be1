import type { Link } from '../../dhcp4/decision.js';
import { decodeMessage } from '../../dhcp4/packet/decode.js';
import { MessageType } from '../../dhcp4/packet/message.js';
import { describeError } from '../../linux/errors.js';
import type { Watch } from '../../linux/libc.js';
import type { InterfaceLocks } from '../../linux/net/interface-locks.js';
import { findInterface, listInterfaces, type NetworkInterface, watchInterfaces } from '../../linux/net/interfaces.js';
import type { Datagram } from '../../linux/net/udp-socket.js';
import { type Log, say } from '../../log/log.js';
import { OncePerMinute } from '../../log/once-per-minute.js';
import { FrameSelector } from '../../network/frame-selector.js';
import type { Policy } from '../../policy/model.js';
import { formatAddress } from '../../wire/address.js';
import { colonHex, readUint32, utf8Text } from '../../wire/bytes.js';
import { Code } from '../../wire/option-codes.js';

export interface ServedLink extends Link {
  /** Its key for `Links.at`: the interface's index, or a negative number for a further network on that interface. */
  readonly index: number;
  readonly interfaceIndex: number;
  readonly isEthernet: boolean;
}

interface Survey {
  /** By interface index. An interface has several if its aliases are in different networks. */
  readonly served: Map<number, ServedLink[]>;
  /** One line for each interface of interest. */
  readonly reports: Map<string, { level: 'info' | 'error'; text: string }>;
  /** Why an interface of interest is not served, by its index. */
  readonly obstacles: Map<number, string>;
  /** Whether an interface that is not served yet could be, with no change to the config. */
  readonly isWaiting: boolean;
}

const LOCK_RETRY_MS = 1000;
/** Interface indexes have 31 bits. */
const ALIAS_INDEX_STEP = 2 ** 31;

const defaultNames = (interfaces: readonly NetworkInterface[]): string[] => [
  ...new Set(
    interfaces
      .filter((each) => each.canBroadcast && !each.isLoopback)
      .flatMap(({ name, addresses }) => [name, ...addresses.map(({ label }) => label)]),
  ),
];

function survey(
  interfaces: readonly NetworkInterface[],
  wanted: readonly string[],
  policy: Policy,
  hearsPorts: boolean,
): Survey {
  const served: Survey['served'] = new Map();
  const reports: Survey['reports'] = new Map();
  const obstacles: Survey['obstacles'] = new Map();
  const names = new Set(wanted.length > 0 ? wanted : defaultNames(interfaces));
  let waiting = 0;
  for (const name of names) {
    const { device, addresses } = findInterface(interfaces, name, names, hearsPorts);
    const [address] = addresses;
    if (!device || address === undefined) {
      waiting++;
      const lack = device ? 'has no IPv4 address' : 'does not exist';
      if (device) obstacles.set(device.index, `it ${lack}`);
      if (wanted.length > 0)
        reports.set(name, { level: 'error', text: `Interface ${name} ${lack}. It is served as soon as that changes.` });
      continue;
    }
    const network =
      policy.interfaces.get(name) ?? addresses.map((each) => policy.subnets.find(each)?.network).find(Boolean);
    if (!network) {
      const text = `No subnet declaration for ${name} (${formatAddress(address)}).\n** Ignoring requests on ${name}. To serve it, declare its subnet, even if that stays empty. **`;
      reports.set(name, { level: wanted.length > 0 ? 'error' : 'info', text });
      obstacles.set(device.index, `no subnet is declared for its address ${formatAddress(address)}`);
      continue;
    }
    const { index: interfaceIndex, isEthernet } = device;
    const links = served.get(interfaceIndex) ?? [];
    const index = interfaceIndex - links.length * ALIAS_INDEX_STEP;
    if (!links.some((link) => link.network === network))
      served.set(interfaceIndex, [...links, { name, address, network, index, interfaceIndex, isEthernet }]);
    const state = !device.isUp ? ', which is down' : device.hasCarrier ? '' : ', which has no carrier';
    const text = `Listening on ${name}/${colonHex(device.hardwareAddress)}/${utf8Text(network.name)} as ${formatAddress(address)}${state}`;
    reports.set(name, { level: 'info', text });
  }
  return { served, reports, obstacles, isWaiting: wanted.length > 0 ? waiting > 0 : waiting === names.size };
}

/** The interfaces that are served, kept up to date as they come, go and change. */
export class Links {
  selector!: FrameSelector;
  private current: Survey = { served: new Map(), reports: new Map(), obstacles: new Map(), isWaiting: false };
  private byIndex = new Map<number, ServedLink>();
  private readonly watch: Watch;
  private interfaces: readonly NetworkInterface[];
  private locks: InterfaceLocks | undefined;
  private lockRetry: NodeJS.Timeout | undefined;
  private readonly dropLog = new OncePerMinute();

  /** Only a packet socket `hearsPorts` of a bridge or a bond. */
  constructor(
    private readonly wanted: readonly string[],
    private policy: Policy,
    private readonly log: Log,
    private readonly hearsPorts = false,
  ) {
    this.watch = watchInterfaces(() => this.rescan());
    this.interfaces = listInterfaces();
    this.use(policy);
  }

  get all(): ServedLink[] {
    return [...this.byIndex.values()];
  }

  /** The interfaces that are served, or will be once they exist. */
  get names(): string[] {
    return [...new Set([...this.wanted, ...this.all.map(({ name }) => name)])];
  }

  at(index: number): ServedLink | undefined {
    return this.byIndex.get(index);
  }

  /** Which networks of an interface a datagram is for. Undefined unless the interface has several. */
  aliasesFor({ data, destination }: Datagram, interfaceIndex: number): ServedLink[] | undefined {
    const links = this.current.served.get(interfaceIndex);
    if (!links || links.length === 1) return undefined;
    const addressed = links.find(({ address }) => address === destination);
    const message = decodeMessage(data);
    if (typeof message === 'string' || message.giaddr) return addressed ? [addressed] : links.slice(0, 1);
    const requested = message.options.get(Code.requestedAddress);
    // A DISCOVER's requested address is only a wish.
    const isDiscover = message.options.get(Code.messageType)?.charCodeAt(0) === MessageType.DISCOVER;
    const held = isDiscover ? 0 : message.ciaddr || (requested?.length === 4 ? readUint32(requested) : 0);
    const network = held ? this.policy.subnets.find(held)?.network : undefined;
    const chosen = links.find((link) => link.network === network) ?? addressed;
    return chosen ? [chosen] : links;
  }

  /** Says why a request on an interface is not answered, at most once a minute for each. */
  logDrop(interfaceIndex: number): void {
    if (!this.dropLog.allows(interfaceIndex)) return;
    const name = this.interfaces.find(({ index }) => index === interfaceIndex)?.name ?? `interface ${interfaceIndex}`;
    const otherwise =
      this.wanted.length > 0
        ? 'it is not among the interfaces that the server was started with'
        : 'an interface without broadcast is served only if it is named on the command line';
    say(this.log, 'info', `Ignoring a request on ${name}: ${this.current.obstacles.get(interfaceIndex) ?? otherwise}.`);
  }

  /** From now on, no interface is served without its lock. Returns the names that another server has now. */
  lockWith(locks: InterfaceLocks): string[] {
    this.locks = locks;
    const taken = locks.hold(this.lockKeys(this.current));
    const links = this.all.filter(({ interfaceIndex }) => taken.has(`index/${interfaceIndex}`));
    return [...new Set([...this.wanted.filter((name) => taken.has(`name/${name}`)), ...links.map(({ name }) => name)])];
  }

  /** False if no interface would be served, now or once it is there. */
  suits(policy: Policy): boolean {
    const { served, isWaiting } = survey(this.interfaces, this.wanted, policy, this.hearsPorts);
    return policy.subnets.all.length > 0 && (served.size > 0 || (isWaiting && this.current.served.size === 0));
  }

  use(policy: Policy): void {
    const [before, linksBefore] = [this.current, this.all];
    const next = survey(this.interfaces, this.wanted, policy, this.hearsPorts);
    this.leaveLockedInterfaces(next);
    this.policy = policy;
    this.current = next;
    this.byIndex = new Map([...next.served.values()].flat().map((link) => [link.index, link]));
    this.selector = new FrameSelector(this.interfaces, ({ index }) => this.at(index)?.network?.name);
    for (const [name, { level, text }] of next.reports)
      if (before.reports.get(name)?.text !== text) say(this.log, level, text);
    for (const { name } of linksBefore) {
      if (!next.reports.has(name))
        say(this.log, 'error', `Interface ${name} or its address is gone. It is served again when it returns.`);
    }
  }

  close(): void {
    clearTimeout(this.lockRetry);
    this.watch.close();
    this.locks?.close();
  }

  /** An interface is locked by its index, which its aliases share, or by its name until it is served. */
  private lockKeys({ served }: Survey): Set<string> {
    const servedNames = new Set([...served.values()].flat().map(({ name }) => name));
    const awaited = this.wanted.filter((name) => !servedNames.has(name));
    return new Set([...[...served.keys()].map((index) => `index/${index}`), ...awaited.map((name) => `name/${name}`)]);
  }

  private leaveLockedInterfaces(next: Survey): void {
    clearTimeout(this.lockRetry);
    const taken = this.locks?.hold(this.lockKeys(next));
    const locked = [...next.served].filter(
      ([index]) => taken?.has(`index/${index}`) && !this.current.served.has(index),
    );
    for (const [index, links] of locked) {
      next.served.delete(index);
      next.obstacles.set(index, 'another dhcpd-ts serves it');
      for (const { name } of links) {
        const text = `Another dhcpd-ts serves ${name}. It is served here as soon as that one stops.`;
        next.reports.set(name, { level: 'error', text });
      }
    }
    if (locked.length > 0) this.lockRetry = setTimeout(() => this.rescan(), LOCK_RETRY_MS);
  }

  private rescan(): void {
    try {
      this.interfaces = listInterfaces();
      this.use(this.policy);
    } catch (error) {
      say(this.log, 'error', `Can't follow a change of the interfaces: ${describeError(error)}`);
    }
  }
}
