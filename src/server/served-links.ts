import { describeError } from '../linux/errors.js';
import type { Watch } from '../linux/libc.js';
import type { InterfaceLocks } from '../linux/net/interface-locks.js';
import { listInterfaces, type NetworkInterface, watchInterfaces } from '../linux/net/interfaces.js';
import { type Log, say } from '../log/log.js';
import { OncePerMinute } from '../log/once-per-minute.js';
import type { Policy } from '../policy/model.js';

export interface InterfaceLink {
  readonly name: string;
  /** Its key for `at`: the interface's index, or a negative number for a further network on that interface. */
  readonly index: number;
  readonly interfaceIndex: number;
}

/** What a protocol makes of the machine's interfaces under one policy. */
export interface Survey<Link> {
  /** By interface index. An interface has several if its aliases are in different networks. */
  readonly served: Map<number, Link[]>;
  /** One line for each interface of interest. */
  readonly reports: Map<string, { level: 'info' | 'error'; text: string }>;
  /** Why an interface of interest is not served, by its index. */
  readonly obstacles: Map<number, string>;
  /** Whether an interface that is not served yet could be, with no change to the config. */
  readonly isWaiting: boolean;
}

const LOCK_RETRY_MS = 1000;

/** The end of a "Listening on" line. */
export const describeState = ({ isUp, hasCarrier }: NetworkInterface): string =>
  !isUp ? ', which is down' : hasCarrier ? '' : ', which has no carrier';

export const interfacesTaken = (names: readonly string[], port: number): Error =>
  new Error(
    `Can't serve ${names.join(', ')}. Another DHCP server or relay is running there: find it with "ss -ulpn sport = :${port}", and stop it.`,
  );

/** The interfaces that are served, kept up to date as they come, go and change. */
export abstract class ServedLinks<Link extends InterfaceLink> {
  protected current: Survey<Link> = { served: new Map(), reports: new Map(), obstacles: new Map(), isWaiting: false };
  protected interfaces: readonly NetworkInterface[];
  private byIndex = new Map<number, Link>();
  private readonly watch: Watch;
  private locks: InterfaceLocks | undefined;
  private lockRetry: NodeJS.Timeout | undefined;
  private readonly dropLog = new OncePerMinute();

  /** Nothing is served before `use`. */
  constructor(
    ipVersion: 4 | 6,
    protected readonly wanted: readonly string[],
    protected policy: Policy,
    private readonly log: Log,
  ) {
    this.watch = watchInterfaces(() => this.rescan(), ipVersion);
    this.interfaces = listInterfaces();
  }

  protected abstract survey(policy: Policy): Survey<Link>;

  get all(): Link[] {
    return [...this.byIndex.values()];
  }

  /** The interfaces that are served, or will be once they exist. */
  get names(): string[] {
    return [...new Set([...this.wanted, ...this.all.map(({ name }) => name)])];
  }

  at(index: number): Link | undefined {
    return this.byIndex.get(index);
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
    const { served, isWaiting } = this.survey(policy);
    return served.size > 0 || (isWaiting && this.current.served.size === 0);
  }

  use(policy: Policy): void {
    const [before, linksBefore] = [this.current, this.all];
    const next = this.survey(policy);
    this.leaveLockedInterfaces(next);
    this.policy = policy;
    this.current = next;
    this.byIndex = new Map([...next.served.values()].flat().map((link) => [link.index, link]));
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

  protected readInterfaces(): void {
    this.interfaces = listInterfaces();
  }

  /** An interface is locked by its index, which its aliases share, or by its name until it is served. */
  private lockKeys({ served }: Survey<Link>): Set<string> {
    const servedNames = new Set([...served.values()].flat().map(({ name }) => name));
    const awaited = this.wanted.filter((name) => !servedNames.has(name));
    return new Set([...[...served.keys()].map((index) => `index/${index}`), ...awaited.map((name) => `name/${name}`)]);
  }

  private leaveLockedInterfaces(next: Survey<Link>): void {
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
      this.readInterfaces();
      this.use(this.policy);
    } catch (error) {
      say(this.log, 'error', `Can't follow a change of the interfaces: ${describeError(error)}`);
    }
  }
}
