import fs from 'node:fs';
import { type Host, ISC_DHCPD, type Lab, type Program, READY, sleep, until } from '../support/lab.js';

export const ISC_NEEDS = [...ISC_DHCPD, 'faketime'];

/** A request that changes nothing, and the start of the line that ISC dhcpd logs for it. */
export interface Marker {
  send(): void;
  readonly logLine: string;
}

/** ISC dhcpd on `s0`, with a clock that moves only when a story says so. It serves either protocol. */
export class IscServer {
  /** The lines that have not been taken from it yet. */
  readonly log: string[] = [];
  /** When its clock was set, by the real one, and to what. */
  readonly clockSteps: { at: number; to: number }[] = [];
  starts = 0;
  private program: Program;
  private logOffset = 0;

  constructor(
    private readonly lab: Lab,
    readonly host: Host,
    private readonly protocolFlag: '-4' | '-6',
    private now: number,
    private readonly marker: Marker,
  ) {}

  get leaseFile() {
    return this.lab.read('dhcpd.leases');
  }

  async start({ config, leases }: { config: string; leases: string }) {
    this.lab.write('dhcpd.conf', Buffer.from(config, 'latin1'));
    this.lab.write('dhcpd.leases', Buffer.from(leases, 'latin1'));
    this.setClock();
    await this.restart();
  }

  async restart() {
    await this.program?.stop('SIGKILL');
    const files = ['-cf', this.lab.path('dhcpd.conf'), '-lf', this.lab.path('dhcpd.leases')];
    const env = {
      TZ: 'UTC',
      LD_PRELOAD: '/usr/$LIB/faketime/libfaketimeMT.so.1',
      FAKETIME_TIMESTAMP_FILE: this.lab.path('clock'),
      FAKETIME_NO_CACHE: '1',
      FAKETIME_DONT_FAKE_MONOTONIC: '1',
    };
    this.program = this.host.start([...ISC_DHCPD, this.protocolFlag, '-d', '--no-pid', ...files, 's0'], { env });
    this.logOffset = 0;
    this.starts++;
    await this.program.waitFor(READY);
    await this.settle();
  }

  async wait(seconds: number) {
    // So that each packet so far is from before the step, to the millisecond.
    await sleep(2);
    this.now += seconds;
    this.setClock();
    // The first marker wakes the server. Its timers run before it reads the second.
    await this.settle();
    await this.settle();
  }

  /** Waits until all requests so far are dealt with, and returns the new log lines. So silence needs no timeout. */
  async settle() {
    const end = this.marker.logLine;
    this.marker.send();
    await until('ISC dhcpd', () => this.program.output.includes(end, this.logOffset) || !this.program.isRunning);
    const { output } = this.program;
    if (!this.program.isRunning) throw new Error(`ISC dhcpd has exited:\n${output}`);
    const lines = output.slice(this.logOffset).replace(end, '').split('\n');
    this.logOffset = output.length;
    this.log.push(...lines);
    return lines;
  }

  private setClock() {
    this.clockSteps.push({ at: Date.now() / 1000, to: this.now });
    // Renamed into place, since the server may read it at any moment.
    const written = this.lab.write('clock.new', new Date(this.now * 1000).toISOString().slice(0, 19).replace('T', ' '));
    fs.renameSync(written, this.lab.path('clock'));
  }
}
