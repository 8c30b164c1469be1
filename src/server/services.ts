import type { Family } from '../engine/family.js';
import { describeError } from '../linux/errors.js';
import type { Policy } from '../policy/model.js';
import type { DaemonHandle, LoadSetting, Service, ServiceEntry } from '../services/service.js';

/** Loads and starts the services that the config and the flags ask for, at the start and after each reload. */
export class ServiceStarter<F extends Family> {
  readonly running: Service<F>[] = [];
  private readonly started = new Set<ServiceEntry<F>>();

  constructor(
    private readonly entries: readonly ServiceEntry<F>[],
    private readonly daemon: DaemonHandle<F> & LoadSetting,
  ) {}

  /** Why it would be unsafe to serve this policy, if it would. */
  refusalOf(policy: Policy): string | undefined {
    return this.entries.map((entry) => entry.refusal?.(policy, this.daemon.flags)).find(Boolean);
  }

  async load(policy: Policy): Promise<void> {
    await Promise.all(this.wantedBy(policy).map((entry) => entry.load(this.daemon)));
  }

  /** For a chroot, after which no code can be loaded, though a reload may turn on any service. */
  async loadAll(): Promise<void> {
    await Promise.all(this.entries.map((entry) => entry.load(this.daemon)));
  }

  /** Rejects at the first that fails. */
  async start(policy: Policy): Promise<void> {
    for (const entry of this.wantedBy(policy)) await this.startOne(entry);
  }

  /** One that fails does not keep the others from starting. Resolves to the failures. */
  async tryToStart(policy: Policy): Promise<string[]> {
    const failures: string[] = [];
    for (const entry of this.wantedBy(policy))
      await this.startOne(entry).catch((error: unknown) => failures.push(describeError(error)));
    return failures;
  }

  private wantedBy(policy: Policy): ServiceEntry<F>[] {
    return this.entries.filter((entry) => !this.started.has(entry) && entry.isWanted(policy, this.daemon.flags));
  }

  private async startOne(entry: ServiceEntry<F>): Promise<void> {
    this.running.push(await (await entry.load(this.daemon)).start(this.daemon));
    this.started.add(entry);
  }
}
