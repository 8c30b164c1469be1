import { fstatSync } from 'node:fs';
import type { Bytes } from '../wire/bytes.js';
import { Errno, errno, native, type Watch, whenWritable } from './libc.js';
import { close, connect, Family, openSocket, SocketType, sendto, unixAddress } from './sockets.js';

const poll = native('int poll(void *, unsigned long, int)');
const write = native('int write(int, const void *, size_t)');

const STDERR = 2;
const POLLOUT = 4;
/** A pipe that is ready takes this much without blocking. */
const PIPE_BUF = 4096;
const BACKLOG_BYTES = 4 << 20;
const BACKLOG_LINES = 20_000;
const RECONNECT_MS = 1000;

/** Neither output ever blocks. What cannot be written waits, up to a limit, and is then dropped and counted. */
export interface LogOutput {
  /** Returns whether anything is still waiting. */
  flush(): boolean;
  /** Lines dropped since the last call. */
  takeDropped(): number;
}

export class StandardError implements LogOutput {
  private text = '';
  private unwritten = Buffer.alloc(0);
  private dropped = 0;
  private readonly isFile = isRegularFile(STDERR);

  add(line: Bytes): void {
    if (this.text.length < BACKLOG_BYTES) this.text += `${line}\n`;
    else this.dropped++;
  }

  flush(): boolean {
    while (this.unwritten.length > 0 || this.text !== '') {
      if (!this.isFile && !this.isReady()) return true;
      if (this.unwritten.length === 0) [this.unwritten, this.text] = [Buffer.from(this.text, 'latin1'), ''];
      const length = this.isFile ? this.unwritten.length : Math.min(this.unwritten.length, PIPE_BUF);
      const written = write(STDERR, this.unwritten, length);
      if (written < 0 && (errno() === Errno.EAGAIN || errno() === Errno.EINTR)) return true;
      // Closed, or on a full disk: there is nobody to tell.
      this.unwritten = this.unwritten.subarray(written < 0 ? this.unwritten.length : written);
    }
    return false;
  }

  takeDropped(): number {
    const { dropped } = this;
    this.dropped = 0;
    return dropped;
  }

  private isReady(): boolean {
    const request = Buffer.alloc(8);
    request.writeInt32LE(STDERR, 0);
    request.writeInt16LE(POLLOUT, 4);
    return poll(request, 1, 0) > 0;
  }
}

function isRegularFile(fd: number): boolean {
  try {
    return fstatSync(fd).isFile();
  } catch {
    return false;
  }
}

export class Syslog implements LogOutput {
  /** As in syslog(3), not yet shifted. */
  facility = 3;
  private fd = -1;
  private nextAttempt = 0;
  private backlog: Bytes[] = [];
  private dropped = 0;
  private room: Watch | undefined;
  private stamp = { second: 0, text: '' };

  constructor(
    private readonly program: string,
    private readonly path = '/dev/log',
  ) {
    this.reconnect();
  }

  add(severity: number, line: Bytes): void {
    if (this.fd < 0) return;
    if (this.backlog.length >= BACKLOG_LINES) this.dropped++;
    else
      this.backlog.push(
        `<${this.facility * 8 + severity}>${this.timestamp()} ${this.program}[${process.pid}]: ${line}`,
      );
  }

  flush(): boolean {
    if (this.fd < 0) this.reconnect();
    let sent = 0;
    while (sent < this.backlog.length && this.fd >= 0 && !this.room) {
      const datagram = Buffer.from(this.backlog[sent] ?? '', 'latin1');
      if (sendto(this.fd, datagram, datagram.length, 0, null, 0) >= 0 || errno() === Errno.EMSGSIZE) sent++;
      else if (errno() === Errno.EAGAIN) this.awaitRoom();
      else this.reconnect();
    }
    if (sent > 0 || this.fd < 0) this.backlog.splice(0, this.fd < 0 ? this.backlog.length : sent);
    return this.backlog.length > 0;
  }

  takeDropped(): number {
    const { dropped } = this;
    this.dropped = 0;
    return dropped;
  }

  close(): void {
    this.room?.close();
    this.room = undefined;
    if (this.fd >= 0) close(this.fd);
    this.fd = -1;
  }

  /** The kernel may queue as few as ten lines, so a timer would feed a healthy syslog too slowly. */
  private awaitRoom(): void {
    this.room = whenWritable(this.fd, () => {
      this.room = undefined;
      this.flush();
    });
  }

  /** The syslog daemon may be restarted, or start late. */
  private reconnect(): void {
    this.close();
    if (performance.now() < this.nextAttempt) return;
    this.nextAttempt = performance.now() + RECONNECT_MS;
    const address = unixAddress(this.path);
    this.fd = openSocket(Family.unix, SocketType.datagram);
    if (connect(this.fd, address, address.length) < 0) this.close();
  }

  /** RFC 3164: `Jan  5 09:30:00`, in local time. */
  private timestamp(): string {
    const second = Math.floor(Date.now() / 1000);
    if (second !== this.stamp.second) {
      const [, month, day, , time] = new Date(second * 1000).toString().split(' ');
      this.stamp = { second, text: `${month} ${day?.replace(/^0/, ' ')} ${time}` };
    }
    return this.stamp.text;
  }
}
