import { execFileSync } from 'node:child_process';
import { Ajv2020 } from 'ajv/dist/2020.js';
import { expect } from 'vitest';
import { OPERATIONS } from '../../../src/services/admin/api/operations.js';
import { ROUTES } from '../../../src/services/admin/api/routes.js';
import { loopbackServer, OFFICE, startProgram, TOKEN } from '../../support/admin.js';
import { DHCPD, labTest, testNeeding } from '../../support/lab.js';
import { macOf } from '../../support/messages.js';

const PROMETHEUS_PARSER = '/usr/lib/python3/dist-packages/prometheus_client';
const PARSE_METRICS = `
import json, sys
from prometheus_client.parser import text_string_to_metric_families as parse
print(json.dumps([[s.name, s.labels, s.value] for f in parse(sys.stdin.read()) for s in f.samples]))`;

testNeeding([], 'every route is in the OpenAPI document, answers as it says, and needs a login', async (lab) => {
  const { url, api, lease } = await loopbackServer(lab, {
    args: ['--alert-command', 'true', '--history', 'history.db'],
  });
  await lease(1, { 12: 'laptop' });
  await lease(2);
  const text = await (await fetch(`${url}/api/v1/openapi.json`)).text();
  const { schemas } = JSON.parse(text).components;
  const resolve = (value) =>
    value?.$ref
      ? resolve(schemas[value.$ref.split('/').at(-1)])
      : Array.isArray(value)
        ? value.map(resolve)
        : value && typeof value === 'object'
          ? Object.fromEntries(Object.entries(value).map(([key, part]) => [key, resolve(part)]))
          : value;
  const paths = resolve(JSON.parse(text).paths);
  const queries = { map: '?subnet=192.0.2.0/24', search: '?q=192.0.2.', device: '?q=laptop' };
  const bodies = {
    explain: { mac: macOf(1), via: '192.0.2.1' },
    release: { address: '192.0.2.101' },
    importHosts: { csv: `${macOf(8)},192.0.2.8` },
    reserve: { mac: macOf(9), address: '192.0.2.9' },
    unreserve: { mac: macOf(9) },
    reload: {},
    testAlert: {},
    partnerDown: { name: 'x' },
  };

  for (const [name, more] of Object.entries(OPERATIONS)) {
    const [method, path] = ROUTES[name];
    const { responses } = paths[`/api/v1${path}`][method.toLowerCase()];
    if ('isOpen' in more) continue;
    for (const headers of [{}, { cookie: 'dhcpd-ts-session=x' }])
      expect((await api(path, bodies[name], headers)).status, name).toBe(401);
    if ('media' in more) continue;
    const { status, body } = await api(path + (queries[name] ?? ''), bodies[name]);
    expect(status, name).toBe(name === 'partnerDown' ? 404 : 200);
    const fits = new Ajv2020({ validateFormats: false }).compile(responses[status].content['application/json'].schema);
    expect(fits(body), `${name} ${JSON.stringify(fits.errors)}`).toBe(true);
  }

  const first = (await api('/leases?limit=1')).body;
  expect(first).toMatchObject({ total: 2, items: [{ hostname: 'laptop' }] });
  expect((await api(`/leases?limit=1&cursor=${first.next}`)).body).toMatchObject({
    next: null,
    items: [{ address: '192.0.2.101', state: 'free' }],
  });
  expect((await api('/events?reason=released')).body.items).toMatchObject([
    { why: 'released by token tests at 127.0.0.1' },
  ]);
  expect((await api('/events?limit=2&cursor=0')).body).toMatchObject({
    next: '2',
    items: [{ reply: 'OFFER' }, { reply: 'ACK' }],
  });
});

testNeeding([], 'bad input gets a reason, and another site gets nothing', async (lab) => {
  const { api, lease, url, daemon } = await loopbackServer(lab);
  const address = await lease(1);
  const cases = [
    ['/leases?stat=active', undefined, 400, 'has no field stat'],
    ['/leases?limit=many', undefined, 400, 'limit must be of type integer'],
    ['/leases.csv?mac=x', undefined, 400, 'not a hardware address'],
    ['/rates?after=then', undefined, 400, 'not a time'],
    ['/explain', '{', 400, 'not JSON'],
    ['/explain', 'null', 400, 'must be of type object'],
    ['/reload', [], 400, 'must be of type object'],
    ['/leases?state=x', undefined, 400, 'state must be one of: free, active'],
    ['/explain', { mak: 'x' }, 400, 'has no field mak. It takes: mac'],
    ['/explain', {}, 400, 'lacks the field mac'],
    ['/explain', { mac: macOf(1), options: { 12: 5 } }, 400, 'must be of type string'],
    ['/release', { address: '192.0.2.9' }, 404, 'has no lease'],
    ['/nothing', undefined, 404, 'No such route'],
    ['/explain', { mac: 'x'.repeat(70_000) }, 413, 'too large'],
  ] as const;
  for (const [path, body, status, error] of cases)
    expect(await api(path, body)).toMatchObject({ status, body: { error: expect.stringContaining(error) } });

  const setCookie = (await api('/session', { token: TOKEN }, {})).headers.get('set-cookie');
  expect(setCookie).toMatch(/HttpOnly; SameSite=Strict/);
  const cookie = setCookie.split(';')[0];
  for (const forged of [
    { origin: 'http://127.0.0.1:1' },
    { origin: 'null' },
    { 'sec-fetch-site': 'same-site' },
    { 'content-type': 'text/plain' },
  ]) {
    expect((await api('/release', { address }, { cookie, ...forged })).status).toBe(403);
    expect((await api('/session', { token: TOKEN }, forged)).status).toBe(403);
  }
  expect((await api('/release', { address }, { cookie, origin: url })).status).toBe(200);
  expect((await api('/release', { address }, { cookie })).status).toBe(409);
  await fetch(`${url}/api/v1/session`, { method: 'DELETE', headers: { cookie } });
  expect((await api('/status', undefined, { cookie })).status).toBe(401);
  expect(daemon.output).not.toMatch(/Internal error|a-token/);
});

testNeeding([], 'a token that is withdrawn ends its sessions and streams at the next reload', async (lab) => {
  const { api, url, ctl } = await loopbackServer(lab);
  const cookie = (await api('/session', { token: TOKEN }, {})).headers.get('set-cookie').split(';')[0];
  const stream = await fetch(`${url}/api/v1/events/stream`, { headers: { cookie } });
  expect(stream.headers.get('content-type')).toBe('text/event-stream');
  lab.write('tokens', 'another-token-of-some-length\n');
  await ctl('reload');
  expect(await stream.text()).toContain(': watching');
  const callers = [
    { cookie },
    { authorization: `Bearer ${TOKEN}` },
    { authorization: 'bearer another-token-of-some-length' },
  ];
  expect(await Promise.all(callers.map(async (headers) => (await api('/status', undefined, headers)).status))).toEqual([
    401, 401, 200,
  ]);
});

testNeeding(
  [PROMETHEUS_PARSER],
  "the metrics are open, pass Prometheus's parser, and hold no client data",
  async (lab) => {
    const odd = 'shared-network "a \\"b\\"\\n" { subnet 10.0.0.0 netmask 255.0.0.0 { range 10.0.0.5; } }\n';
    const { url, lease, send, configure, api } = await loopbackServer(lab, { config: OFFICE + odd });
    await lease(1, { 12: 'laptop' });
    send('DISCOVER', { options: { 118: '\x0b\0\0\0' } });
    await lease(2);
    configure('nonsense');
    expect((await api('/reload', {})).status).toBe(422);
    const text = await (await fetch(`${url}/metrics`)).text();
    const samples = JSON.parse(
      execFileSync('/usr/bin/python3', ['-c', PARSE_METRICS], { input: text, encoding: 'utf8' }),
    );
    expect(samples).toEqual(
      expect.arrayContaining([
        ['dhcpd_messages_received_total', { type: 'DISCOVER' }, 3],
        ['dhcpd_messages_sent_total', { type: 'ACK' }, 2],
        ['dhcpd_dropped_total', { reason: 'unknown-network' }, 1],
        ['dhcpd_pool_used', { network: '192.0.2.0/24', pool: '192.0.2.100-192.0.2.149' }, 2],
        ['dhcpd_pool_size', { network: 'a "b"\\012', pool: '10.0.0.5' }, 1],
        ['dhcpd_sync_duration_seconds_bucket', { le: '+Inf' }, 2],
        ['dhcpd_config_last_reload_successful', {}, 0],
      ]),
    );
    expect(text).not.toMatch(/laptop|02:00|192\.0\.2\.101/);
    expect(await (await fetch(`${url}/healthz`)).text()).toBe('ok\n');
  },
);

labTest('/healthz fails while no interface is served', ['curl'], async (lab) => {
  const { server } = lab.pair();
  const daemon = await server.dhcpd({ config: OFFICE, args: ['--http', '127.0.0.1:8067', 's0'] });
  const health = async () =>
    (await server.run(['curl', '-s', '--noproxy', '*', '-w', '%{http_code}', 'http://127.0.0.1:8067/healthz'])).output;
  expect(await health()).toBe('ok\n200');
  server.ip('addr flush dev s0');
  await daemon.waitFor('has no IPv4 address');
  expect(await health()).toBe('No interface is being served.\n503');
});

testNeeding([], 'wrong HTTP flags stop the start, with the cause', async (lab) => {
  const { url, port } = await loopbackServer(lab);
  lab.write('same', TOKEN);
  lab.write('short', 'secret\n');
  const mistakes = {
    '--http 8067': 'write ADDRESS:PORT',
    [`--http ${new URL(url).host}`]: 'address already in use',
    '--http-group x': 'no effect without --http',
    '--http 127.0.0.1:0 --http-token-file same --http-viewer-token-file same': 'The same token is on line 1 of',
    '--http 127.0.0.1:0 --http-group staff --http-viewer-group staff': 'is also the --http-group',
    '--http 127.0.0.1:0 --http-token-file short': 'line 1: a token needs 16',
    '--http 127.0.0.1:0 --http-cert short': 'not a PEM certificate',
  };
  for (const [flags, message] of Object.entries(mistakes)) {
    const daemon = startProgram(lab, [
      ...DHCPD,
      ...`-d --no-pid -p ${port + 2} -cf dhcpd.conf -lf other.leases lo ${flags}`.split(' '),
    ]);
    expect([await daemon.exited, daemon.output]).toEqual([1, expect.stringContaining(message)]);
  }
});
