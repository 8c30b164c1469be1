import { setTimeout as sleep } from 'node:timers/promises';
import type { Dhcp4 } from '../../dhcp4/commit-rules.js';
import type { Address } from '../../wire/address.js';
import type { Bytes } from '../../wire/bytes.js';
import type { Core } from '../service.js';

const FAILURE_RETRY_MS = 250;

/** Stores state records and waits for leases to be synced, retrying while the lease file fails. */
export class Storage {
  private readonly latest = new Map<Bytes, Bytes>();
  private recording: Promise<unknown> = Promise.resolve();
  private isStopped = false;

  constructor(private readonly core: Core<Dhcp4>) {}

  /** Resolves to whether the first try stored it. It is tried until it is stored or replaced. */
  record(name: Bytes, text: Bytes): Promise<boolean> {
    this.latest.set(name, text);
    const declare = (): Promise<boolean> =>
      this.core.declare({ kind: 'failover', name, text: this.latest.get(name) ?? text, deleted: false });
    const first = declare();
    this.recording = Promise.all([this.recording, first.then((stored) => stored || this.persist(declare))]).then(
      () => {},
    );
    return first;
  }

  /** Resolves to false only if the server stops first. */
  async whenStored(addresses: readonly Address[]): Promise<boolean> {
    const { recording } = this;
    const ask = async (): Promise<boolean> =>
      !(await Promise.all(addresses.map((address) => this.core.whenStored(address)))).includes(false);
    const isStored = (await ask()) || (await this.persist(ask));
    await recording;
    return isStored && !this.isStopped;
  }

  stop(): void {
    this.isStopped = true;
  }

  /** A write also fails when a newer record replaces it. That is no disk fault, so it is retried without a pause. */
  private async persist(attempt: () => Promise<boolean>): Promise<boolean> {
    for (;;) {
      await sleep(this.core.storeFailure ? FAILURE_RETRY_MS : 1);
      if (this.isStopped) return false;
      if (await attempt()) return true;
    }
  }
}
