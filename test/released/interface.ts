import fs from 'node:fs';
import { join } from 'node:path';
import { loopbackServer, startProgram, TOKEN } from '../support/admin.js';
import { command, DIST, type Lab } from '../support/lab.js';
import { macOf } from '../support/messages.js';

/** `items[].address string`, for each value in a JSON document. */
function fieldsOf(value: unknown, path: string): string[] {
  if (Array.isArray(value)) return value.flatMap((item) => fieldsOf(item, `${path}[]`));
  if (value === null) return [];
  if (typeof value !== 'object') return [`${path} ${typeof value}`];
  return Object.entries(value).flatMap(([name, field]) => fieldsOf(field, `${path}.${name}`));
}

/** The same for a JSON schema, which also knows the fields that this site does not show. */
function schemaFieldsOf(document, schema, path: string): string[] {
  if (schema.$ref) return schemaFieldsOf(document, document.components.schemas[schema.$ref.split('/').pop()], path);
  return [
    path,
    ...(schema.enum ?? []).filter((value) => value !== null).map((value) => `${path}=${value}`),
    ...(schema.anyOf ?? schema.oneOf ?? []).flatMap((choice) => schemaFieldsOf(document, choice, path)),
    ...(schema.items ? schemaFieldsOf(document, schema.items, `${path}[]`) : []),
    ...Object.entries(schema.properties ?? {}).flatMap(([name, field]) =>
      schemaFieldsOf(document, field, `${path}.${name}`),
    ),
  ];
}

function routesOf(document) {
  const bodyOf = (message, path) =>
    Object.values<{ schema }>(message?.content ?? {}).flatMap(({ schema }) => schemaFieldsOf(document, schema, path));
  return Object.entries(document.paths).flatMap(([path, methods]) =>
    Object.entries(methods).flatMap(([method, { parameters = [], requestBody, responses }]) => [
      ...parameters.flatMap(({ name, schema }) => schemaFieldsOf(document, schema, `route ${method} ${path}?${name}`)),
      ...bodyOf(requestBody, `route ${method} ${path} takes `),
      ...bodyOf(responses[200], `route ${method} ${path} gives `),
    ]),
  );
}

const metricsOf = (text: string) =>
  text.split('\n').flatMap((line) => {
    if (line.startsWith('# TYPE')) return `metric ${line.slice(7)}`;
    const [name] = /^\w+/.exec(line) ?? [];
    return [...line.matchAll(/[{,](\w+)="/g)].map(([, label]) => `metric ${name} by ${label}`);
  });

/** The exports, and the members of each exported type. */
function exportsOf() {
  const files = ['index.d.ts', ...fs.readdirSync(join(DIST, 'library')).map((name) => `library/${name}`)];
  const text = files
    .filter((name) => name.endsWith('.d.ts'))
    .map((name) => fs.readFileSync(join(DIST, name), 'utf8').replace(/\/\*.*?\*\//gs, ''));
  const names = [...text[0].matchAll(/export \{(.*?)\}/gs)].flatMap(([, list]) => list.match(/\w+(?=\s*(,|$))/g));
  return names.flatMap((name) => {
    const [, body = ''] = new RegExp(`export interface ${name} \\{(.*?)^\\}`, 'ms').exec(text.join('\n')) ?? [];
    const members = [...body.matchAll(/^ {4}(?:readonly )?(\w+\??)[:(]/gm)].map(([, member]) => `.${member}`);
    return ['', ...members].map((member) => `export ${name}${member}`);
  });
}

/** One line for each flag, route, JSON field, metric and export of the built programs. */
export async function describeInterface(lab: Lab) {
  const run = async (program: string, ...args: string[]) => {
    const running = startProgram(lab, [...command(program), ...args]);
    await running.exited;
    return running.output;
  };
  const flagsOf = async (program: string, ...args: string[]) => {
    const flags = (await run(program, ...args, '--help')).match(/(?<=^ {2})-\S+( \S)?/gm);
    return flags.map((flag) => ['flag', program, ...args, flag.replace(/ .$/, ' VALUE')].join(' '));
  };
  const lines = [...exportsOf(), ...(await flagsOf('dhcpd')), ...(await flagsOf('dhcrelay'))];
  for (const name of (await run('dhcpctl', '--help')).match(/(?<=^ {2})[a-z-]+/gm))
    lines.push(...(await flagsOf('dhcpctl', name)));

  const server = await loopbackServer(lab);
  await server.lease(1, { 12: 'laptop', 60: 'pc', 61: 'id', 82: '\x01\x02p1\x02\x02r1' });
  const get = (path: string) => fetch(server.url + path, { headers: { authorization: `Bearer ${TOKEN}` } });
  lines.push(...routesOf(await (await get('/api/v1/openapi.json')).json()));
  lines.push(...metricsOf(await (await get('/metrics')).text()));
  for (const path of ['/', '/healthz']) lines.push(`route get ${path} ${(await get(path)).status}`);

  lab.write(
    'edited.conf',
    lab.read('dhcpd.conf').replace('office.example', 'new.example').replace('192.0.2.10;', '192.0.2.11;'),
  );
  const commands = [
    ['status'],
    ['leases'],
    ['pools'],
    ['hosts'],
    ['reload'],
    ['explain', '--mac', macOf(1), '--via', '192.0.2.1'],
    ['diff', 'dhcpd.conf', 'edited.conf'],
  ];
  for (const words of commands) {
    const fields = fieldsOf(JSON.parse((await server.ctl(...words, '--json')).output), `json dhcpctl ${words[0]} `);
    lines.push(...fields);
  }
  const check = await run(
    'dhcpd',
    '-t',
    '-q',
    '--format',
    'json',
    '-cf',
    lab.write('bad.conf', 'option routres 1.2.3.4;'),
  );
  lines.push(...fieldsOf(JSON.parse(check), 'json dhcpd -t '));
  return [...new Set(lines.map((line) => line.trimEnd()))].sort();
}
