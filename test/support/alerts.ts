import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { expect } from 'vitest';
import type { Notice } from '../../src/inspect/alerts/board.js';
import { dhcpctl } from './admin.js';
import type { Host, Lab } from './lab.js';

export const SECRET = 'T0123/s3cret-path';

/** A webhook on the loopback of a host, or else on ours. */
export async function webhook(lab: Pick<Lab, 'defer'>, host?: Host) {
  const hook = {
    url: '',
    /** What it answers. With 0, it never does. */
    status: 200,
    tries: 0,
    /** Those that it took. */
    messages: [],
    headers: {},
    /** Each notice as `STATE KIND`. */
    notices: () => hook.messages.flatMap(({ alerts }) => alerts.map(({ state, kind }) => `${state} ${kind}`)),
    /** Waits for a notice, and returns it. */
    async told(notice: string) {
      await expect.poll(hook.notices, { timeout: 60_000 }).toContain(notice);
      return hook.messages.flatMap(({ alerts }) => alerts)[hook.notices().lastIndexOf(notice)];
    },
  };
  const server = createServer((request, response) => {
    const pieces: Buffer[] = [];
    request.on('data', (piece) => pieces.push(piece));
    request.on('end', () => {
      hook.tries++;
      hook.headers = request.headers;
      if (hook.status === 200) hook.messages.push(JSON.parse(Buffer.concat(pieces).toString()));
      if (hook.status) response.writeHead(hook.status).end(`You sent this to ${request.url}`);
    });
  });
  const listen = () => once(server.listen(0, '127.0.0.1'), 'listening');
  await (host ? host.inside(listen) : listen());
  lab.defer(() => void server.close().closeAllConnections());
  hook.url = `http://127.0.0.1:${(server.address() as AddressInfo).port}/${SECRET}`;
  return hook;
}

export const check = (lab: Lab, name = 'dhcpd', ...words: string[]) =>
  dhcpctl(lab, 'check', '-lf', `${name}.leases`, ...words);

export const poolUpTo = (last: number) =>
  `authoritative; subnet 192.0.2.0 netmask 255.255.255.0 { range 192.0.2.100 192.0.2.${last}; }\n`;

export const notice = (fields: Partial<Notice> = {}) =>
  ({ id: 'x', state: 'raised', kind: 'pool-nearly-full', severity: 'warning', summary: 'Full.', ...fields }) as Notice;
