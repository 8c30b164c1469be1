import { describeError } from '../linux/errors.js';
import type { Watch } from '../linux/libc.js';
import { type NetworkInterface, watchInterfaces } from '../linux/net/interfaces.js';
import { type Log, say } from '../log/log.js';
import { type Bytes, utf8Bytes } from '../wire/bytes.js';

/** `identity` is what follows the interface's name: its addresses. */
export function listeningLine(name: string, device: NetworkInterface, identity: string, direction: string): string {
  const state = !device.isUp ? ', which is down,' : device.hasCarrier ? '' : ', which has no carrier,';
  return `Listening on ${name}${identity}${state} for ${direction}`;
}

/** A relay agent's interfaces, kept up to date as they come, go and change. */
export abstract class RelayInterfaces<Address> {
  onChange: () => void = () => {};
  protected devices = new Map<number, NetworkInterface>();
  protected local = new Set<Address>();
  /** The last line that was logged for each name. */
  protected readonly reports = new Map<string, string>();
  private readonly watch: Watch;

  constructor(
    ipVersion: 4 | 6,
    protected readonly log: Log,
  ) {
    this.watch = watchInterfaces(() => {
      try {
        this.rescan();
        this.onChange();
      } catch (error) {
        say(log, 'error', `Can't follow a change of the interfaces: ${describeError(error)}`);
      }
    }, ipVersion);
  }

  /** Of any interface of the machine. */
  nameAt(interfaceIndex: number): Bytes {
    return utf8Bytes(this.devices.get(interfaceIndex)?.name ?? `interface ${interfaceIndex}`);
  }

  isLocal(address: Address): boolean {
    return this.local.has(address);
  }

  close(): void {
    this.watch.close();
  }

  protected abstract rescan(): void;

  protected report(name: string, line = `Interface ${name} does not exist. It is used as soon as that changes.`): void {
    if (this.reports.get(name) !== line) say(this.log, line.startsWith('Listening') ? 'info' : 'error', line);
    this.reports.set(name, line);
  }
}
