import { once } from 'node:events';
import fs from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { expect } from 'vitest';
import { API, ROUTES } from '../../../src/services/admin/api/routes.js';
import { colonHex } from '../../../src/wire/bytes.js';
import { GROUP, PAM_NEEDS, PASSWORD, VIEWER_GROUP, withAccounts } from '../../support/accounts.js';
import { loopbackServer, OFFICE, TOKEN } from '../../support/admin.js';
import { type Lab, testNeeding } from '../../support/lab.js';
import { macOf } from '../../support/messages.js';

const VIEWER = 'a-token-for-the-help-desk';
const bearer = (token: string) => ({ authorization: `Bearer ${token}` });
const cookieOf = ({ headers }: { headers: Headers }) => ({ cookie: headers.get('set-cookie').split(';')[0] });
const viewerFlags = (lab: Lab) => ['--http-viewer-token-file', lab.write('viewers', `${VIEWER} desk\n`, 0o640)];

const SECRETS = [
  'c2VjcmV0LWtleS1vZi10aGUtem9uZQ',
  'ldap-hunter2',
  'hook-hunter2',
  'wifi-hunter2',
  'url-hunter2',
  TOKEN,
  VIEWER,
];
const WITH_SECRETS = `${OFFICE}
key ddns { algorithm hmac-sha256; secret "${SECRETS[0]}=="; }
ldap-password "${SECRETS[1]}";
if exists host-name { execute("/bin/true", "--password", "${SECRETS[2]}"); }
option space phone; option phone.admin-password code 1 = text; vendor-option-space phone;
host laptop {
  hardware ethernet ${macOf(1)};
  option phone.admin-password "${SECRETS[3]}";
  set api-token = "laptop ${SECRETS[3]}";
  on expiry { execute("/bin/true", "${SECRETS[2]}"); }
}
`;
/** What makes each route that reads give a full answer. */
const QUERIES = { map: '?subnet=192.0.2.1', search: '?q=hunter2', device: '?q=laptop' };
const QUESTION = { mac: macOf(1), via: '192.0.2.1', hostname: 'laptop' };

testNeeding([], 'a viewer may call every route that reads, and no other, and sees no secret', async (lab) => {
  const hook = createServer((_request, response) => response.writeHead(500).end()).listen(0, '127.0.0.1');
  await once(hook, 'listening');
  lab.defer(() => void hook.close());
  const webhook = `http://127.0.0.1:${(hook.address() as AddressInfo).port}/${SECRETS[4]}`;
  const args = [...viewerFlags(lab), '--history', 'history.db', '--alert-webhook', webhook];
  const server = await loopbackServer(lab, { config: WITH_SECRETS, args });
  const { api, url } = server;
  await server.lease(1, { 12: 'laptop' });
  server.configure(WITH_SECRETS.replace('secret', 'secrte').replace('ldap-password', 'ldap-pasword'));
  expect((await api('/reload', {})).status).toBe(422);
  const login = await api('/session', { token: VIEWER }, {});
  expect(login.body).toMatchObject({ user: 'viewer token desk', role: 'viewer' });
  expect([(await api('/session')).body.role, (await api('/session', undefined, {})).body.role]).toEqual([
    'operator',
    null,
  ]);
  const stored = fs.readFileSync(lab.path('dhcpd.leases'), 'latin1');

  const routes = [...Object.entries(ROUTES), ['unknown', ['PUT', '/leases']], ['encoded', ['POST', '/%72eload']]];
  for (const credentials of [bearer(VIEWER), cookieOf(login)]) {
    for (const [name, [method, path]] of routes) {
      if (path === '/session') continue;
      const call = (headers: object) =>
        fetch(url + API + path + (QUERIES[name] ?? ''), {
          method,
          headers: { ...headers, 'content-type': 'application/json' },
          body: method === 'GET' ? undefined : JSON.stringify(name === 'explain' ? QUESTION : {}),
        });
      const response = await call(credentials);
      if (method !== 'GET' && name !== 'explain') {
        expect([name, response.status, (await response.json()).error]).toEqual([
          name,
          403,
          expect.stringContaining('only read'),
        ]);
        continue;
      }
      const operators = await call(bearer(TOKEN));
      await operators.body.cancel();
      expect([name, response.status]).toEqual([name, operators.status]);
      if (name === 'eventStream') await response.body.cancel();
      else {
        const text = await response.text();
        expect([name, SECRETS.filter((secret) => text.includes(secret) || text.includes(colonHex(secret)))]).toEqual([
          name,
          [],
        ]);
      }
    }
  }
  expect(fs.readFileSync(lab.path('dhcpd.leases'), 'latin1')).toBe(stored);
  expect((await api('/explain', QUESTION, bearer(VIEWER))).body.log).toContain('execute("/bin/true", ...)');
  const whole = JSON.stringify((await api('/explain', QUESTION)).body);
  expect([SECRETS[2], SECRETS[3], colonHex(SECRETS[3])].filter((secret) => !whole.includes(secret))).toEqual([]);
});

testNeeding([], 'with only a viewer flag, nobody can change anything over HTTP', async (lab) => {
  const { api, ctl } = await loopbackServer(lab, { http: false, args: ['--http', '127.0.0.1:0', ...viewerFlags(lab)] });
  const statuses = (headers: Record<string, string>) =>
    Promise.all(
      [api('/leases', undefined, headers), api('/reload', {}, headers)].map(async (call) => (await call).status),
    );
  expect([await statuses({}), await statuses(bearer(VIEWER))]).toEqual([
    [401, 401],
    [200, 403],
  ]);
  expect((await ctl('reload')).status).toBe(0);
});

testNeeding([], 'a reload reads both token files, and a token that is in both may only read', async (lab) => {
  const { api, ctl, daemon } = await loopbackServer(lab, { args: viewerFlags(lab) });
  const roleOf = async (headers: Record<string, string>) => (await api('/session', undefined, headers)).body.role;
  const session = cookieOf(await api('/session', { token: TOKEN }, {}));
  lab.write('viewers', `# The help desk\r${TOKEN}\r\n`);
  await ctl('reload');
  await daemon.waitFor(
    /The same token is on line 1 of --http-token-file \S+ and on line 2 of --http-viewer-token-file/,
  );
  expect([await roleOf(bearer(TOKEN)), await roleOf(session), await roleOf(bearer(VIEWER))]).toEqual([
    'viewer',
    null,
    null,
  ]);

  lab.write('tokens', 'short\n');
  lab.write('viewers', `${VIEWER}\n`);
  await ctl('reload');
  expect([await roleOf(bearer(TOKEN)), await roleOf(bearer(VIEWER))]).toEqual(['operator', 'viewer']);
});

testNeeding([], 'a token file that others can read gets a warning, at the start and at a reload', async (lab) => {
  const flags = viewerFlags(lab);
  fs.chmodSync(lab.write('open', `${TOKEN}\n`), 0o644);
  const args = ['--http', '127.0.0.1:0', '--http-token-file', 'open', ...flags];
  const { ctl, daemon } = await loopbackServer(lab, { http: false, args });
  expect(daemon.output.match(/other users can.*/g)).toEqual([
    'other users can read --http-token-file open, and so log in. Run: chmod o-rw open',
  ]);
  fs.chmodSync(lab.path('viewers'), 0o666);
  await ctl('reload');
  await daemon.waitFor('other users can write --http-viewer-token-file');
});

testNeeding([], 'wrong tokens are slowed, and monitoring with a right one goes on', async (lab) => {
  const { api, url, daemon } = await loopbackServer(lab, { args: viewerFlags(lab) });
  const statuses = async (tokens: string[], path = '/status') => {
    const found = [];
    for (const token of tokens) found.push((await api(path, undefined, bearer(token))).status);
    return found;
  };
  expect(await statuses(Array(12).fill('a-token-that-was-withdrawn'))).toEqual([...Array(10).fill(401), 429, 429]);
  expect(await statuses([VIEWER])).toEqual([200]);

  const guesses = Array.from({ length: 10 }, (_, index) => `guess-${index}`);
  expect(await statuses(guesses)).toEqual([...Array(9).fill(401), 429]);
  expect(await statuses([VIEWER, TOKEN])).toEqual([200, 429]);
  expect(await statuses([TOKEN], '/session')).toEqual([429]);
  const { status, headers } = await api('/session', { token: TOKEN }, {});
  expect([status, Number(headers.get('retry-after')) > 0]).toEqual([429, true]);
  expect((await fetch(`${url}/metrics`, { headers: bearer('guess') })).status).toBe(200);
  await daemon.waitFor('refused for a token');
  expect(daemon.output).not.toMatch(/guess|withdrawn/);
});

testNeeding(PAM_NEEDS, 'the members of the viewer group only read, unless they are operators too', async (lab) => {
  const rolesWith = async (...args: string[]) => {
    const { api, daemon } = await loopbackServer(lab, { prefix: withAccounts(lab), args });
    const found = [];
    for (const user of ['member', 'desk', 'outsider']) {
      const login = await api('/session', { user, password: PASSWORD }, {});
      const ask = async (path: string, body?: object) => (await api(path, body, cookieOf(login))).status;
      found.push(
        login.status === 200 ? [login.body.role, await ask('/leases'), await ask('/reload', {})] : login.status,
      );
    }
    await daemon.stop();
    return found;
  };
  const [operator, viewer] = [
    ['operator', 200, 200],
    ['viewer', 200, 403],
  ];
  expect(await rolesWith('--http-viewer-group', VIEWER_GROUP, '--http-group', GROUP)).toEqual([operator, viewer, 401]);
  expect(await rolesWith('--http-viewer-group', VIEWER_GROUP)).toEqual([viewer, viewer, 401]);
});

testNeeding([], 'a wrong token is told apart from none', async (lab) => {
  const { api } = await loopbackServer(lab);
  const errorWith = async (authorization: string) => (await api('/status', undefined, { authorization })).body.error;
  expect(await errorWith('Bearer a-token-with-a-typo')).toBe('That token is not in a token file.');
  expect(await errorWith('')).toBe('Log in, or send a bearer token.');
});
