import fs from 'node:fs';
import { bind, close, Family, openSocket, recvfrom, SocketType, unixAddress } from '../../src/linux/net/sockets.js';
import type { Lab } from './lab.js';

/** Stands where /dev/log would. It takes lines only when asked for them, so until then it is a blocked syslog. */
export function syslogSocket(lab: Lab, path = lab.path('log')) {
  const fd = openSocket(Family.unix, SocketType.datagram);
  fs.rmSync(path, { force: true });
  if (bind(fd, unixAddress(path), unixAddress(path).length) !== 0) throw new Error(`Can't bind ${path}`);
  let isOpen = true;
  const closeOnce = () => {
    if (isOpen) close(fd);
    isOpen = false;
  };
  lab.defer(closeOnce);
  let lines = '';
  const buffer = Buffer.alloc(8192);
  return {
    env: { DHCPD_TS_SYSLOG_SOCKET: path },
    close: closeOnce,
    /** Keeps taking lines for a moment, as a syslog daemon would. */
    readOn() {
      for (const end = performance.now() + 200; performance.now() < end; ) this.read();
      return lines;
    },
    read() {
      for (;;) {
        const length = recvfrom(fd, buffer, buffer.length, 0, null, null);
        if (length < 0) return lines;
        lines += `${buffer.toString('latin1', 0, length)}\n`;
      }
    },
  };
}
