import { fstatSync } from 'node:fs';
import { fcntl } from '../linux/files.js';
import { Errno, errno, native, type Watch, whenWritable } from '../linux/libc.js';
import { close, connect, Family, openSocket, SocketType, sendto, unixAddress } from '../linux/net/sockets.js';
import type { Bytes } from '../wire/bytes.js';

const poll = native('int poll(void *, unsigned long, int)');
const write = native('int write(int, const void *, size_t)');

const STDERR = 2;
const POLLOUT = 4;
const [F_GETFL, F_SETFL, O_NONBLOCK] = [3, 4, 0o4000];
const SOCK_STREAM = 1;
/** A pipe takes this much in one piece. */
const PIPE_BUF = 4096;
const BACKLOG_BYTES = 4 << 20;
const BACKLOG_LINES = 20_000;
const RECONNECT_MS = 100;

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
      const written = this.isFile
        ? write(STDERR, this.unwritten, this.unwritten.length)
        : writeWithoutWaiting(STDERR, this.unwritten.subarray(0, PIPE_BUF));
      if (written === 0) return true;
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

/**
 * Returns 0 if there is no room. A terminal that is ready may have room for one byte only, and a command may fill a pipe
 * first. The shell and our commands share the descriptor's flags, so it is non-blocking for this one call.
 */
function writeWithoutWaiting(fd: number, data: Buffer): number {
  const flags = fcntl(fd, F_GETFL, 0);
  fcntl(fd, F_SETFL, flags | O_NONBLOCK);
  const written = write(fd, data, data.length);
  const isFull = written < 0 && errno() === Errno.EAGAIN;
  fcntl(fd, F_SETFL, flags);
  return isFull ? 0 : written;
}

function isRegularFile(fd: number): boolean {
  try {
    return fstatSync(fd).isFile();
  } catch {
    return false;
  }
}

/** Lines wait while syslog is restarted. On a machine where it has never answered, they are not kept. */
export class Syslog implements LogOutput {
  /** As in syslog(3), not yet shifted. */
  facility = 3;
  private fd = -1;
  private isStream = false;
  private hasConnected = false;
  private isNewBatch = true;
  private nextAttempt = 0;
  private retry: NodeJS.Timeout | undefined;
  /** How much of the first waiting line a stream has taken. */
  private offset = 0;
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
    if (!this.hasConnected && this.isNewBatch) this.reconnect();
    this.isNewBatch = false;
    if (!this.hasConnected) return;
    if (this.backlog.length >= BACKLOG_LINES) this.dropped++;
    else
      this.backlog.push(
        `<${this.facility * 8 + severity}>${this.timestamp()} ${this.program}[${process.pid}]: ${line}`,
      );
  }

  flush(): boolean {
    this.isNewBatch = true;
    if (this.fd < 0 && this.backlog.length > 0) this.reconnect();
    let sent = 0;
    while (sent < this.backlog.length && this.fd >= 0 && !this.room) {
      if (this.send(this.backlog[sent] ?? '')) sent++;
    }
    if (sent > 0) this.backlog.splice(0, sent);
    return this.fd >= 0 && this.backlog.length > 0;
  }

  takeDropped(): number {
    // The count waits until syslog can be told.
    if (this.fd < 0) return 0;
    const { dropped } = this;
    this.dropped = 0;
    return dropped;
  }

  /** Returns whether the line is done with. On a stream, a NUL ends it, as in syslog(3), and so would a newline. */
  private send(line: Bytes): boolean {
    const record = this.isStream ? `${line.replace(/[\0\n]/g, ' ')}\0`.slice(this.offset) : line;
    const written = sendto(this.fd, Buffer.from(record, 'latin1'), record.length, 0, null, 0);
    if (written >= 0) {
      this.offset = written < record.length ? this.offset + written : 0;
      return this.offset === 0;
    }
    if (errno() === Errno.EMSGSIZE) return true;
    if (errno() === Errno.EAGAIN) this.awaitRoom();
    else this.reconnect();
    return false;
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
    if (this.fd >= 0) close(this.fd);
    this.fd = -1;
    this.offset = 0;
    if (performance.now() >= this.nextAttempt) {
      this.nextAttempt = performance.now() + RECONNECT_MS;
      this.fd = connectUnix(this.path, SocketType.datagram);
      this.isStream = this.fd < 0;
      if (this.isStream) this.fd = connectUnix(this.path, SOCK_STREAM);
    }
    if (this.fd >= 0) this.hasConnected = true;
    else if (this.hasConnected)
      this.retry ??= setTimeout(() => {
        this.retry = undefined;
        this.flush();
      }, RECONNECT_MS).unref();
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

/** Returns -1 if nothing of that type listens there, or the process is out of descriptors. */
function connectUnix(path: string, type: number): number {
  try {
    const address = unixAddress(path);
    const fd = openSocket(Family.unix, type);
    if (connect(fd, address, address.length) === 0) return fd;
    close(fd);
  } catch {
    // Logging must not end the daemon.
  }
  return -1;
}
