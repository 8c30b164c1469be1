import { vi } from 'vitest';
import { running } from './scheduler.js';

// Import this before the product. It replaces what Node and Linux give a simulated process, and nothing else.

/** Functions that are the fake ones for a simulated process, and the real ones for the test around it. */
const { overlay } = vi.hoisted(() => ({
  overlay(real: object, fakes: object, isSimulated: () => unknown) {
    const either = (name: string) =>
      Object.assign(function (...args: unknown[]) {
        const chosen = isSimulated() ? fakes[name] : real[name];
        return new.target ? new chosen(...args) : chosen.apply(real, args);
      }, real[name]);
    const module = { ...real, ...Object.fromEntries(Object.keys(fakes).map((name) => [name, either(name)])) };
    return Object.assign(module, { default: module });
  },
}));
const isSimulated = () => running.process;
const scheduler = () => running.process.host.scheduler;

vi.mock('node:fs', async (original) => {
  const [real, { fs, promises }] = [await original<typeof import('node:fs')>(), await import('./node-fs.js')];
  return Object.assign(overlay(real, fs, isSimulated), { promises: overlay(real.promises, promises, isSimulated) });
});
vi.mock('node:fs/promises', async (original) =>
  overlay(await original(), (await import('./node-fs.js')).promises, isSimulated),
);
vi.mock('node:net', async (original) => {
  const { net, Socket } = await import('./tcp.js');
  return overlay(await original(), { ...net, Socket }, isSimulated);
});
vi.mock('pg', async (original) =>
  overlay(await original(), { Client: (await import('./database.js')).Session }, isSimulated),
);
vi.mock('node:os', async (original) => ({
  ...overlay(await original(), { uptime: () => scheduler().now / 1000 }, isSimulated),
  // With a core to spare, the server would spin until the time moves on.
  availableParallelism: () => 1,
}));
vi.mock('node:crypto', async (original) =>
  overlay(await original(), { randomInt: () => 1 + scheduler().random.below(2 ** 30 - 1) }, isSimulated),
);
vi.mock('node:timers/promises', async (original) => {
  const fakes = {
    setTimeout: (milliseconds: number) => new Promise((resolve) => setTimeout(resolve, milliseconds)),
    setImmediate: () => new Promise((resolve) => setImmediate(resolve)),
  };
  return overlay(await original(), fakes, isSimulated);
});
vi.mock('../../../src/linux/files.js', async (original) => {
  const { inodeOf } = await import('./node-fs.js');
  return { ...(await original()), tryLock: () => true, isBeingWritten: (fd: number) => !!inodeOf(fd).hasWriter };
});
// With no ping, nothing but the stored leases keeps an address from a second client.
vi.mock('../../../src/linux/net/ping-socket.js', () => {
  const refusal = new Error('not permitted');
  return {
    PingSocket: function PingSocket() {
      throw refusal;
    },
  };
});
vi.mock('../../../src/server/reload/memory-guard.js', () => ({ checkMemory() {} }));

class Timer {
  private task;
  private readonly scheduler = scheduler();

  constructor(callback: () => void, milliseconds: number, repeats: boolean) {
    const { process } = running;
    const fire = () => {
      if (repeats) this.task = this.scheduler.setTimer(milliseconds, process, fire);
      callback();
    };
    this.task = this.scheduler.setTimer(milliseconds, process, fire);
  }

  clear() {
    this.scheduler.cancel(this.task);
  }

  unref() {
    return this;
  }
}

function replace(owner: object, fakes: object) {
  for (const [name, fake] of Object.entries(fakes)) {
    const real = owner[name].bind(owner);
    owner[name] = (...args: unknown[]) => (running.process ? fake : real)(...args);
  }
}

const realClear = clearTimeout;
const clear = (timer?: NodeJS.Timeout) => (timer instanceof Timer ? timer.clear() : realClear(timer));
replace(globalThis, {
  setTimeout: (callback: () => void, milliseconds = 1) => new Timer(callback, Math.max(1, milliseconds), false),
  setInterval: (callback: () => void, milliseconds: number) => new Timer(callback, milliseconds, true),
  setImmediate: (callback: () => void) => new Timer(callback, 0, false),
  clearTimeout: clear,
  clearInterval: clear,
});
replace(performance, { now: () => scheduler().now });
replace(Date, { now: () => running.process.host.clock.milliseconds });
