import { type ChildProcess, execFile, execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { SERVER, type Site } from './site.js';
import { PARTNER6, SERVER6 } from './site6.js';

export const ROOT = resolve(import.meta.dirname, '../..');
export const PARTNER = '10.0.0.3';
export const generator = (name: string): string => join(ROOT, 'build/bench', name);
export const LARGE_BUFFER = join(ROOT, 'build/bench/large-buffer.so');
const TICKS_PER_SECOND = 100;
const PATIENCE_MS = 600_000;

export interface Load {
  readonly inFlight: number;
  readonly seconds: number;
  readonly first: number;
  readonly clients: number;
  readonly mode?: 'new' | 'renew' | 'release' | 'varied';
  readonly toBoth?: boolean;
  /** Ends the load before its `seconds` are over. */
  readonly until?: Promise<unknown>;
}

export type LoadResult = Record<
  'leases' | 'per_second' | 'p50_ms' | 'p99_ms' | 'max_ms' | 'lost' | 'naks' | 'duplicates',
  number
>;

export function buildLoadGenerator(): void {
  for (const name of ['load', 'load6', 'power'])
    execFileSync('cc', ['-O2', '-o', generator(name), join(ROOT, `bench/${name}.c`)]);
  execFileSync('cc', ['-O2', '-shared', '-fPIC', '-o', LARGE_BUFFER, join(ROOT, 'bench/large-buffer.c')]);
}

/** A program in one of the testbed's namespaces, with its output in a file. */
export class Running {
  private readonly began = performance.now();
  private readonly child: ChildProcess;
  private readAt = 0;

  constructor(
    argv: readonly string[],
    readonly logFile: string,
  ) {
    const log = fs.openSync(logFile, 'a');
    this.child = spawn('ip', ['netns', 'exec', ...argv], { stdio: ['ignore', log, log] });
    fs.closeSync(log);
  }

  /** Waits for text that no earlier call has seen. Returns the seconds since the start. */
  async waitFor(text: string): Promise<number> {
    const piece = Buffer.alloc(1 << 22);
    const fd = fs.openSync(this.logFile, 'r');
    try {
      for (const deadline = performance.now() + PATIENCE_MS; performance.now() < deadline; ) {
        const hadEnded = this.hasEnded;
        const length = fs.readSync(fd, piece, 0, piece.length, this.readAt);
        const at = piece.subarray(0, length).indexOf(text);
        this.readAt += at >= 0 ? at + text.length : Math.max(0, length - text.length);
        if (at >= 0) return (performance.now() - this.began) / 1000;
        if (length === piece.length) continue;
        if (hadEnded) break;
        await sleep(10);
      }
    } finally {
      fs.closeSync(fd);
    }
    throw new Error(`No "${text}" in:\n${execFileSync('tail', [this.logFile])}`);
  }

  get cpuSeconds(): number {
    return this.cpuSecondsOf(this.child.pid);
  }

  /** Of the one process that it has started. */
  get helper(): { cpuSeconds: number; megabytes: number } {
    const pid = Number(execFileSync('ps', ['-o', 'pid=', '--ppid', String(this.child.pid)]));
    return { cpuSeconds: this.cpuSecondsOf(pid), megabytes: this.megabytes('VmHWM', pid) };
  }

  megabytes(which: 'VmHWM' | 'VmRSS', pid = this.child.pid): number {
    return Number.parseInt(this.proc('status', pid).split(`${which}:`)[1] ?? '', 10) >> 10;
  }

  signal(signal: NodeJS.Signals): void {
    this.child.kill(signal);
  }

  async stop(signal: NodeJS.Signals): Promise<void> {
    if (!this.hasEnded && this.child.kill(signal)) await once(this.child, 'exit');
  }

  get hasEnded(): boolean {
    return this.child.exitCode !== null || this.child.signalCode !== null;
  }

  private cpuSecondsOf(pid: number | undefined): number {
    const fields = this.proc('stat', pid).replace(/.*\) /s, '').split(' ');
    return (Number(fields[11]) + Number(fields[12])) / TICKS_PER_SECOND;
  }

  private proc(file: string, pid: number | undefined): string {
    return fs.readFileSync(`/proc/${pid}/${file}`, 'utf8');
  }
}

export type Place = 'server' | 'partner' | 'clients';

/** Network namespaces with no way out: a server, the clients' relays, and for a pair a partner. */
export class Testbed {
  // Not /tmp, which may be in memory, where a sync costs nothing.
  private readonly folder = fs.mkdtempSync('/var/tmp/dhcpd-ts-bench-');
  private readonly places: Place[] = [];
  private readonly programs: { program: Running; stopWith: NodeJS.Signals }[] = [];

  static async with<Result>(
    use: (testbed: Testbed) => Promise<Result>,
    { hasPartner = false, hasIpv6 = false } = {},
  ): Promise<Result> {
    const testbed = new Testbed();
    const interrupt = (): void => void testbed.close().then(() => process.exit(130));
    process.once('SIGINT', interrupt);
    try {
      testbed.wire(hasPartner);
      if (hasIpv6) testbed.addIpv6();
      // The kernel takes up to a second to call a link running, and Kea looks only once.
      while (!(await testbed.run('server', ['ip', 'link', 'show', 's0'])).includes('state UP')) await sleep(50);
      return await use(testbed);
    } finally {
      process.off('SIGINT', interrupt);
      await testbed.close();
    }
  }

  path(name: string): string {
    return join(this.folder, name);
  }

  /** It is synced, so that its write-back does not disturb a measurement. */
  write(name: string, text: string): string {
    fs.writeFileSync(this.path(name), text, { flush: true });
    return this.path(name);
  }

  start(place: Place, argv: readonly string[], stopWith: NodeJS.Signals = 'SIGKILL'): Running {
    const program = new Running([this.namespace(place), ...argv], this.path(`log-${this.programs.length}`));
    this.programs.push({ program, stopWith });
    return program;
  }

  async run(place: Place, argv: readonly string[], until?: Promise<unknown>): Promise<string> {
    const running = promisify(execFile)('ip', ['netns', 'exec', this.namespace(place), ...argv], { cwd: this.folder });
    const [{ stdout }] = await Promise.all([running, until?.finally(() => running.child.kill())]);
    return stdout;
  }

  async load(
    site: Site,
    { inFlight, clients, seconds, first, mode = 'new', toBoth, until }: Load,
  ): Promise<LoadResult> {
    const servers = (site.ipVersion ? [SERVER6, PARTNER6] : [SERVER, PARTNER]).slice(0, toBoth ? 2 : 1);
    const args = [site.subnets, servers.join(), inFlight, clients, seconds, first, mode].map(String);
    return JSON.parse(
      await this.run('clients', [generator(`load${site.ipVersion ?? ''}`), ...args], until),
    ) as LoadResult;
  }

  private namespace(place: Place): string {
    return `dhcpd-ts-bench-${process.pid}-${place}`;
  }

  private ip(place: Place, ...commands: string[]): void {
    if (!this.places.includes(place)) {
      execFileSync('ip', ['netns', 'add', this.namespace(place)]);
      this.places.push(place);
    }
    execFileSync('ip', ['-n', this.namespace(place), '-batch', '-'], {
      input: ['link set lo up', ...commands].join('\n'),
    });
  }

  private wire(hasPartner: boolean): void {
    fs.chmodSync(this.folder, 0o755);
    this.ip('clients', 'route add local 10.16.0.0/12 dev lo', ...(hasPartner ? ['link add c0 up type bridge'] : []));
    const servers = [
      ['server', SERVER],
      ['partner', PARTNER],
    ] as const;
    for (const [place, address] of servers.slice(0, hasPartner ? 2 : 1)) {
      const end = hasPartner ? place : 'c0';
      this.ip(place, `link add s0 type veth peer name ${end} netns ${this.namespace('clients')}`);
      this.ip('clients', `link set dev ${end} up${hasPartner ? ' master c0' : ''}`);
      this.ip(place, `addr add ${address}/24 dev s0`, 'link set s0 up', 'route add 10.16.0.0/12 via 10.0.0.2');
    }
    this.ip('clients', 'addr add 10.0.0.2/24 dev c0');
  }

  /** The addresses are usable at once. The kernel's own link-local ones would not be for a second or two. */
  private addIpv6(): void {
    const addresses = { server: SERVER6, partner: PARTNER6, clients: '2001:db8:1::2' };
    for (const place of this.places) {
      const [address, device] = [addresses[place], place === 'clients' ? 'c0' : 's0'];
      const add = (each: string): string => `addr add ${each}/64 dev ${device} nodad`;
      this.ip(place, `link set ${device} addrgenmode none`, `addr flush dev ${device} scope link`);
      this.ip(place, add(address), add(`fe80::${address.at(-1)}`));
    }
  }

  private async close(): Promise<void> {
    for (const { program, stopWith } of this.programs.splice(0).reverse()) await program.stop(stopWith);
    for (const place of this.places.splice(0)) execFileSync('ip', ['netns', 'del', this.namespace(place)]);
    fs.rmSync(this.folder, { recursive: true, force: true });
  }
}
