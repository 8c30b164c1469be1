import fs from 'node:fs';
import { expect, test } from 'vitest';
import { commandOf } from '../../../../src/services/alerts/command.js';
import { messageOf } from '../../../../src/services/alerts/message.js';
import { alertSettings } from '../../../../src/services/alerts/settings.js';
import { StateFile } from '../../../../src/services/alerts/state-file.js';
import { webhookAt } from '../../../../src/services/alerts/webhook.js';
import { notice, webhook } from '../../../support/alerts.js';
import { testNeeding } from '../../../support/lab.js';

const { signal } = new AbortController();
const saying = (summary: string) => messageOf([notice({ summary })], 'dhcp1', 4);

testNeeding([], 'a webhook gets JSON with no markup in its text, and the login that is in its URL', async (lab) => {
  const hook = await webhook(lab);
  const destination = await webhookAt(new URL(hook.url.replace('//', '//dhcp:p%40ss@')));
  expect(await destination.send(saying('Büro <!channel>'), signal)).toBeUndefined();
  expect(hook.messages).toMatchObject([
    { text: 'DHCP on dhcp1: WARNING: Büro &lt;!channel&gt;', alerts: [{ summary: 'Büro <!channel>' }] },
  ]);
  expect(hook.headers).toMatchObject({
    'content-type': 'application/json',
    authorization: `Basic ${btoa('dhcp:p@ss')}`,
  });
});

testNeeding([], "a webhook's failure is told without its URL", async (lab) => {
  const hook = await webhook(lab);
  const failureAt = async (status: number, url = hook.url) => {
    hook.status = status;
    return (await webhookAt(new URL(url), status ? 30 : 0.2)).send(saying('x'), signal);
  };
  expect(await failureAt(0)).toEqual({ reason: 'no answer in 0.2 seconds', isFinal: false });
  expect(await failureAt(429)).toEqual({ reason: 'it answered with status 429', isFinal: false });
  expect(await failureAt(400)).toEqual({ reason: 'it answered with status 400', isFinal: true });
  expect((await failureAt(302)).reason).toContain('redirects are not followed');
  expect((await failureAt(200, hook.url.replace('http', 'https'))).reason).toMatch(/^the request failed with \w+$/);
});

testNeeding([], 'a command gets the text as it is, and a large message whether it reads it or not', async (lab) => {
  const summary = `$(touch ${lab.path('a')}) \`touch ${lab.path('b')}\`"; touch ${lab.path('c')}; ' Büro`;
  const command = commandOf(`cd ${lab.folder}; printf %s "$DHCPD_ALERT_TEXT" > text; cat > json`);
  expect(await command.send(saying(summary), signal)).toBeUndefined();
  expect(fs.readdirSync(lab.folder)).toEqual(['json', 'text']);
  expect(fs.readFileSync(lab.path('text'), 'utf8')).toBe(`DHCP on dhcp1: WARNING: ${summary}`);
  const large = messageOf(Array(500).fill(notice({ summary: 'x'.repeat(500) })), 'dhcp1', 6);
  for (const each of [commandOf('true'), command]) expect(await each.send(large, signal)).toBeUndefined();
  expect(JSON.parse(lab.read('json'))).toEqual(large);
});

testNeeding([], 'a hung command is ended with its children, and only one that asks is run again', async (lab) => {
  const run = (command: string, seconds = 30) => commandOf(command, seconds).send(saying('x'), signal);
  const hung = await run(`sleep 600 & echo $! > ${lab.path('child')}; wait`, 1);
  expect(hung).toEqual({ reason: 'it was still running after 1 seconds, and was ended', isFinal: true });
  const stat = `/proc/${lab.read('child').trim()}/stat`;
  await expect.poll(() => !fs.existsSync(stat) || / Z /.test(fs.readFileSync(stat, 'utf8'))).toBe(true);
  expect(await run('exit 1')).toEqual({ reason: 'it exited with status 1', isFinal: true });
  expect(await run('exit 75')).toMatchObject({ isFinal: false });
  expect(await run(lab.path('absent'))).toEqual({
    reason: `${lab.path('absent')} could not be run: no such file or directory`,
    isFinal: false,
  });
});

testNeeding([], 'a damaged state file is named, and stops nothing', async (lab) => {
  for (const text of [
    '',
    'null',
    '{"version":1}',
    '{"version":1,"raised":[{"kind":"x"}],"waiting":{}}',
    '{"version":2}',
  ]) {
    const log: string[] = [];
    const file = new StateFile(lab.write('state', text), undefined, (line) => log.push(line));
    expect(await file.read()).toEqual({ raised: [], waiting: {} });
    expect(log).toEqual([expect.stringMatching(/state: (it is damaged|this release knows only version 1)/)]);
  }
});

test('flags are taken as people write them', () => {
  const flags = {
    'alert-pool-percent': '87.5%',
    'alert-pool-forecast': '2 days',
    'alert-quiet': '90s',
    'alert-known-servers': '192.0.2.7, 0:3:0:1:2:0:5E:0:53:1 0003000102005e005302',
  };
  expect(alertSettings(new Map(Object.entries(flags)))).toMatchObject({
    poolPercent: 87.5,
    forecastSeconds: 172_800,
    quietSeconds: 90,
    knownServers: new Set(['192.0.2.7', '00:03:00:01:02:00:5e:00:53:01', '00:03:00:01:02:00:5e:00:53:02']),
  });
});

test.for([
  ['pool-percent', '0.9', '0.9: not a percentage'],
  ['pool-percent', '101', '101: not a percentage'],
  ['pool-forecast', '24', '24: not a time such as'],
  ['quiet', '0s', '0s: not a time such as'],
  ['known-servers', '10.20.30.400', '10.20.30.400 is neither'],
  ['known-servers', '2001:db8::1', '2001:db8::1 is neither'],
  ['webhook', 'hooks.example.org/secret', /^--alert-webhook: not a URL that starts with http:\/\/ or https:\/\/.$/],
  ['command', ' ', 'is empty'],
] as const)('--alert-%s %s is refused', ([name, value, message]) => {
  expect(() => alertSettings(new Map([[`alert-${name}`, value]]))).toThrow(message);
});
