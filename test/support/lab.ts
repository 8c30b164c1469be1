import { type ChildProcess, execFileSync, spawn, spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import koffi from 'koffi';
import { afterAll, test } from 'vitest';

export { sleep };
export const ROOT = resolve(import.meta.dirname, '../..');
/** The build under test. */
export const DIST = process.env.TEST_DIST ?? join(ROOT, 'dist');
export const command = (name: string) => [process.execPath, join(DIST, 'cli', `${name}.js`)];
export const DHCPD = command('dhcpd');
export const ISC_DHCPD = ['/usr/sbin/dhcpd'];
export const READY = 'Server starting service.';

process.env.PATH += ':/usr/sbin:/sbin';
const setns = koffi.load(null).func('int setns(int, int)');
let serial = 0;

/** Retries until the check gives something truthy, and returns that. */
export async function until<Value>(what: string, check: () => Value | Promise<Value>, patienceMs = 30_000) {
  for (const deadline = performance.now() + patienceMs; ; await sleep(20)) {
    const value = await check();
    if (value) return value as NonNullable<Value>;
    if (performance.now() > deadline) throw new Error(`Gave up waiting for ${what}`);
  }
}

/** A program that a test started. Its output goes to a file, since helpers that it leaves behind would hold a pipe open. */
export class Program {
  readonly child: ChildProcess;
  /** The exit status, or the signal's name. */
  readonly exited: Promise<number | string>;

  constructor(
    argv: string[],
    readonly logFile: string,
    options: { env?: object; cwd?: string; input?: string } = {},
  ) {
    const log = fs.openSync(logFile, 'a');
    const stdin = options.input === undefined ? 'ignore' : 'pipe';
    this.child = spawn(argv[0], argv.slice(1), {
      cwd: options.cwd,
      env: { ...process.env, ...options.env },
      stdio: [stdin, log, log],
    });
    this.child.stdin?.on('error', () => {}).end(options.input);
    fs.closeSync(log);
    this.exited = new Promise((done) => this.child.once('exit', (status, signal) => done(status ?? signal)));
  }

  get pid() {
    return this.child.pid;
  }

  get output() {
    return fs.readFileSync(this.logFile, 'latin1');
  }

  get isRunning() {
    return this.child.exitCode === null && this.child.signalCode === null;
  }

  /** Waits until the output holds `pattern` that many times. */
  async waitFor(pattern: string | RegExp, times = 1, patienceMs = 30_000) {
    const holds = () =>
      (typeof pattern === 'string'
        ? this.output.split(pattern).length - 1
        : (this.output.match(new RegExp(pattern, 'gm'))?.length ?? 0)) >= times;
    await until(String(pattern), () => holds() || !this.isRunning, patienceMs).catch(() => {});
    if (!holds()) throw new Error(`No ${pattern} in:\n${this.output.slice(-3000)}`);
  }

  stop(signal: NodeJS.Signals = 'SIGTERM') {
    this.child.kill(signal);
    return this.exited;
  }
}

/** A network namespace with no way out. */
export class Host {
  readonly name = `dhcpd-ts-${process.pid}-${serial++}`;

  constructor(private readonly lab: Lab) {
    execFileSync('ip', ['netns', 'add', this.name]);
    this.ip('link set lo up');
  }

  ip(...commands: string[]) {
    return execFileSync('ip', ['-n', this.name, '-batch', '-'], { input: commands.join('\n'), encoding: 'utf8' });
  }

  start(argv: string[], options: ConstructorParameters<typeof Program>[2] = {}) {
    return new Program(['ip', 'netns', 'exec', this.name, ...argv], this.lab.path(`output-${serial++}`), {
      cwd: this.lab.folder,
      ...options,
    });
  }

  async run(argv: string[], options: ConstructorParameters<typeof Program>[2] = {}) {
    const program = this.start(argv, options);
    return { status: await program.exited, output: program.output };
  }

  /** Sockets that are opened while `action` runs belong to this host. Calls must not overlap. */
  async inside<Result>(action: () => Result | Promise<Result>) {
    const [home, away] = [fs.openSync('/proc/thread-self/ns/net', 'r'), fs.openSync(`/run/netns/${this.name}`, 'r')];
    if (setns(away, 0) !== 0) throw new Error('setns failed');
    try {
      return await action();
    } finally {
      setns(home, 0);
      for (const fd of [home, away]) fs.closeSync(fd);
    }
  }

  /** Starts a DHCP server on the lab's `NAME.conf` and `NAME.leases`, and waits until it serves. */
  async dhcpd({ name = 'dhcpd', config = undefined, program = DHCPD, args = ['s0'], env = {} } = {}) {
    if (config !== undefined) this.lab.write(`${name}.conf`, config);
    const leases = this.lab.path(`${name}.leases`);
    if (program === ISC_DHCPD) fs.appendFileSync(leases, '');
    const server = this.start(
      [...program, '-4', '-d', '--no-pid', '-cf', this.lab.path(`${name}.conf`), '-lf', leases, ...args],
      { env },
    );
    await server.waitFor(READY);
    return server;
  }

  /** Only what this test started can be in its namespace. */
  destroy() {
    for (const pid of execFileSync('ip', ['netns', 'pids', this.name], { encoding: 'utf8' }).match(/\d+/g) ?? []) {
      try {
        if (Number(pid) !== process.pid) process.kill(Number(pid), 'SIGKILL');
      } catch {
        // It has ended by itself.
      }
    }
    execFileSync('ip', ['netns', 'del', this.name]);
  }
}

/** The hosts and files of one test. */
export class Lab {
  // Not /tmp, which may be a file system in memory.
  readonly folder = fs.mkdtempSync('/var/tmp/dhcpd-ts-');
  private readonly cleanUps: (() => unknown)[] = [];

  constructor() {
    fs.chmodSync(this.folder, 0o755);
  }

  /** Runs when the test ends, the latest first. */
  defer(cleanUp: () => unknown) {
    this.cleanUps.push(cleanUp);
  }

  path(name: string) {
    return join(this.folder, name);
  }

  write(name: string, content: string | Buffer, mode = 0o644) {
    fs.mkdirSync(join(this.path(name), '..'), { recursive: true });
    fs.writeFileSync(this.path(name), content, { mode });
    return this.path(name);
  }

  read(name: string) {
    return fs.readFileSync(this.path(name), 'latin1');
  }

  host() {
    const host = new Host(this);
    this.defer(() => host.destroy());
    return host;
  }

  /** Each end is `'NAME'` or `'NAME ADDRESS/PREFIX'`. */
  cable(a: Host, aEnd: string, b: Host, bEnd: string) {
    a.ip(`link add ${aEnd.split(' ')[0]} type veth peer name ${bEnd.split(' ')[0]} netns ${b.name}`);
    for (const [host, end] of [
      [a, aEnd],
      [b, bEnd],
    ] as const) {
      const [device, address] = end.split(' ');
      host.ip(...(address ? [`addr add ${address} brd + dev ${device}`] : []), `link set ${device} up`);
    }
  }

  /** A server with s0 at 192.0.2.1, and a client with c0 at 192.0.2.2 unless it is to have no address. */
  pair({ clientHasAddress = true } = {}) {
    const [server, client] = [this.host(), this.host()];
    this.cable(server, 's0 192.0.2.1/24', client, clientHasAddress ? 'c0 192.0.2.2/24' : 'c0');
    return { server, client };
  }

  async close() {
    for (const cleanUp of this.cleanUps.reverse()) await cleanUp();
    fs.rmSync(this.folder, { recursive: true, force: true, maxRetries: 5 });
  }
}

const isThere = (need: string) =>
  need === 'namespaces'
    ? process.getuid() === 0 &&
      spawnSync('unshare', ['-n', '-m', 'ip', 'link', 'add', 'v0', 'type', 'veth', 'peer', 'name', 'v1']).status === 0
    : fs.existsSync(need) || spawnSync('sh', ['-c', 'command -v "$0"', need]).status === 0;

/** A test that needs programs, files or `namespaces`. Without them it is skipped, and with CI=true it fails. */
export function testNeeding(needs: string[], name: string, body: (lab: Lab) => unknown, timeoutMs?: number) {
  test(name, { timeout: timeoutMs ?? 90_000 }, async ({ skip, onTestFinished }) => {
    const missing = needs.filter((need) => !isThere(need));
    if (missing.length > 0 && process.env.CI === 'true') throw new Error(`Missing: ${missing.join(', ')}`);
    if (missing.length > 0) skip(`needs ${missing.join(', ')}`);
    const lab = new Lab();
    onTestFinished(() => lab.close());
    await body(lab);
  });
}

/** Sets up, when it is first asked for, what takes too long to set up for each test of a file. */
export function sharedByTests<Shared>(setUp: (lab: Lab) => Promise<Shared>) {
  let lab: Lab;
  let shared: Promise<Shared>;
  afterAll(() => lab?.close());
  return () => {
    lab ??= new Lab();
    shared ??= setUp(lab);
    return shared;
  };
}

/** A test in network namespaces, which need root. */
export const labTest = (name: string, programs: string[], body: (lab: Lab) => unknown, timeoutMs?: number) =>
  testNeeding(['namespaces', ...programs], name, body, timeoutMs);

/** The statements of each address's last record, read as third-party tools read them. */
export function readLeases(text: string) {
  const records = [...text.matchAll(/^lease ([\d.]+) \{\n(.*?)^\}/gms)];
  return new Map(records.map(([, address, body]) => [address, body.match(/(?<=^ {2})[a-z].*/gm) ?? []]));
}
