import type { LogLevel } from '../language/syntax.js';
import type { Bytes } from '../wire/bytes.js';
import type { Log } from './log.js';
import { type LogOutput, StandardError, Syslog } from './outputs.js';

const SEVERITIES: Readonly<Record<LogLevel, number>> = { fatal: 2, error: 3, info: 6, debug: 7 };
const RETRY_MS = 5;

/** Syslog, and standard error while that is wanted. */
export class SystemLog implements Log {
  /** Which lines also go to standard error. */
  echo: 'all' | 'errors' | 'none' = 'all';
  /** ISC's relay agent keeps its line for each packet out of syslog. */
  syslogsDebug = true;
  private readonly stderr = new StandardError();
  private readonly syslog: Syslog;
  private retry: NodeJS.Timeout | undefined;

  constructor(program: string) {
    this.syslog = new Syslog(program, process.env.DHCPD_TS_SYSLOG_SOCKET);
  }

  setFacility(facility: number): void {
    this.syslog.facility = facility;
  }

  write(level: LogLevel, line: Bytes): void {
    if (this.echo === 'all' || (this.echo === 'errors' && (level === 'error' || level === 'fatal')))
      this.stderr.add(line);
    if (level !== 'debug' || this.syslogsDebug) this.syslog.add(SEVERITIES[level], line);
  }

  flush(): void {
    const stderrWaits = this.flushOne(this.stderr, 'standard error');
    if (!this.flushOne(this.syslog, 'syslog') && !stderrWaits) return;
    this.retry ??= setTimeout(() => {
      this.retry = undefined;
      this.flush();
    }, RETRY_MS).unref();
  }

  /** Before an exit: gives slow readers a moment, and stuck ones no more. */
  async drain(patienceMs = 1000): Promise<void> {
    const deadline = performance.now() + patienceMs;
    while ([this.stderr.flush(), this.syslog.flush()].includes(true) && performance.now() < deadline) {
      await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
    }
  }

  private flushOne(output: LogOutput, name: string): boolean {
    if (output.flush()) return true;
    const dropped = output.takeDropped();
    if (dropped > 0) this.write('error', `${dropped} log lines were lost, because ${name} did not take them.`);
    return dropped > 0;
  }
}
