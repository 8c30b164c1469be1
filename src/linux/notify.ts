import { close, connect, Family, openSocket, SocketType, sendto, unixAddress } from './net/sockets.js';

/** sd_notify(3). It connects at once, while the socket's path can still be reached. */
export class ServiceManager {
  private fd = -1;

  constructor(path = process.env.NOTIFY_SOCKET) {
    if (!path) return;
    const address = unixAddress(path);
    this.fd = openSocket(Family.unix, SocketType.datagram);
    if (connect(this.fd, address, address.length) === 0) return;
    close(this.fd);
    this.fd = -1;
  }

  notify(state: string): void {
    const message = Buffer.from(state);
    if (this.fd >= 0) sendto(this.fd, message, message.length, 0, null, 0);
  }

  /** Says that the service is ready, and keeps its watchdog quiet for as long as the event loop turns. */
  ready(status: string): void {
    this.notify(`READY=1\nSTATUS=${status}\nMAINPID=${process.pid}`);
    const { WATCHDOG_USEC, WATCHDOG_PID = String(process.pid) } = process.env;
    const intervalMs = Number(WATCHDOG_USEC) / 1000 / 3;
    if (intervalMs > 0 && Number(WATCHDOG_PID) === process.pid)
      setInterval(() => this.notify('WATCHDOG=1'), intervalMs).unref();
  }
}
