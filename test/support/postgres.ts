import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { connect, createServer, type Socket } from 'node:net';
import { join } from 'node:path';
import pg from 'pg';
import { type Host, type Lab, Program, until } from './lab.js';
import { RelayedClients } from './relayed-clients.js';

const VERSIONS = '/usr/lib/postgresql';
const newest = fs.existsSync(VERSIONS) ? Math.max(...fs.readdirSync(VERSIONS).map(Number)) : 0;
export const binary = (name: string) => join(VERSIONS, String(newest), 'bin', name);
/** For the needs of a test. */
export const POSTGRES = binary('postgres');
export const PASSWORD = 'open/sesame#7';

/** PostgreSQL refuses to run as root. */
export const AS_USER = process.getuid() === 0 ? ['setpriv', '--reuid=65534', '--regid=65534', '--clear-groups'] : [];

/** A database of the test's own. Its socket is a file, which every namespace reaches. */
export class Database {
  readonly folder: string;
  readonly url: string;
  private program: Program | undefined;

  private constructor(
    private readonly lab: Lab,
    private readonly host: Host | undefined,
  ) {
    this.folder = lab.path('postgres');
    this.url = `postgres://dhcp@/postgres?host=${this.folder}`;
  }

  /** On a host it also listens on TCP, and there wants PASSWORD. */
  static async start(lab: Lab, host?: Host) {
    const database = new Database(lab, host);
    const { folder } = database;
    fs.mkdirSync(folder);
    if (AS_USER.length > 0) fs.chownSync(folder, 65534, 65534);
    const flags = ['-U', 'dhcp', '--no-sync', '--no-locale', '--auth-local=trust', '--auth-host=scram-sha-256'];
    const initdb = new Program(
      [...AS_USER, binary('initdb'), ...flags, `--pwfile=${lab.write('password', `${PASSWORD}\n`)}`, `${folder}/data`],
      lab.path('initdb.log'),
      { cwd: folder },
    );
    if ((await initdb.exited) !== 0) throw new Error(initdb.output);
    fs.appendFileSync(`${folder}/data/pg_hba.conf`, 'host all all all scram-sha-256\n');
    lab.defer(() => database.program?.stop('SIGQUIT'));
    await database.resume();
    return database;
  }

  async resume() {
    const { folder, host, lab } = this;
    // Shared memory in files goes away with the folder, even after a kill.
    const settings = [`listen_addresses=${host ? '*' : ''}`, 'shared_buffers=16MB', 'dynamic_shared_memory_type=mmap'];
    const argv = [...AS_USER, POSTGRES, '-D', `${folder}/data`, '-k', folder, ...settings.flatMap((s) => ['-c', s])];
    await until('PostgreSQL', () => {
      // It will not start while a process of the killed one is left.
      if (!this.program?.isRunning)
        this.program =
          host?.start(argv, { cwd: folder }) ?? new Program(argv, lab.path('postgres.log'), { cwd: folder });
      return this.query('SELECT').catch(() => undefined);
    });
  }

  /** kill -9 for it and all its children. */
  async kill() {
    const { pid, child } = this.program;
    child.kill('SIGSTOP');
    const children = execFileSync('ps', ['-o', 'pid=', '--ppid', String(pid)], { encoding: 'utf8' });
    for (const each of children.match(/\d+/g)) process.kill(Number(each), 'SIGKILL');
    await this.program.stop('SIGKILL');
  }

  async query(text: string, values: unknown[] = []) {
    const client = new pg.Client(this.url).on('error', () => {});
    await client.connect();
    return (await client.query(text, values).finally(() => client.end())).rows;
  }

  /** Changes settings of the whole cluster, and waits until new sessions have them. */
  async configure(settings: Record<string, string>) {
    for (const [name, value] of Object.entries(settings)) await this.query(`ALTER SYSTEM SET ${name} = '${value}'`);
    const loaded = async () => (await this.query('SELECT pg_conf_load_time()::text AS time'))[0].time;
    const before = await loaded();
    await this.query('SELECT pg_reload_conf()');
    await until('the reload', async () => (await loaded()) !== before);
  }

  dump(...flags: string[]) {
    return execFileSync(binary('pg_dump'), ['--clean', '--if-exists', ...flags, this.url], { encoding: 'utf8' });
  }

  restore(dump: string) {
    execFileSync(binary('psql'), ['-Xq1', '-v', 'ON_ERROR_STOP=1', '-f-', this.url], { input: dump, stdio: 'pipe' });
  }

  /** The hardware address of each active lease. */
  async holders() {
    const rows = await this.query("SELECT host(address), hardware FROM dhcpd_leases WHERE state = 'active'");
    return new Map<string, string>(rows.map(({ host, hardware }) => [host, hardware]));
  }
}

let lines = 0;

/** One server's line to the database, on which the test can hold back or lose what the database says. */
export class Line {
  readonly url: string;
  private readonly ends = new Set<Socket>();
  private trigger: string | undefined;
  private held: (() => void)[] | undefined;
  private isDown = false;

  private constructor(folder: string) {
    this.url = `postgres://dhcp@/postgres?host=${folder}`;
  }

  static async to(lab: Lab, database: Database) {
    const folder = lab.path(`line-${lines++}`);
    fs.mkdirSync(folder);
    const line = new Line(folder);
    const listener = createServer((near) => {
      if (line.isDown) return void near.destroy();
      const far = connect(`${database.folder}/.s.PGSQL.5432`);
      near.on('data', (data) => line.trigger && data.includes(line.trigger) && line.hold()).pipe(far);
      far.on('data', (data) => (line.held ? line.held.push(() => near.write(data)) : near.write(data)));
      for (const end of [near, far]) {
        line.ends.add(end.on('error', () => {}));
        end.on('close', () => (end === near ? far : near).destroy());
      }
    });
    await once(listener.listen(`${folder}/.s.PGSQL.5432`), 'listening');
    lab.defer(() => {
      line.cut();
      listener.close();
    });
    return line;
  }

  hold() {
    this.held ??= [];
    this.trigger = undefined;
  }

  /** From the answer to the next statement that holds this text. */
  holdAfter(text: string) {
    this.trigger = text;
  }

  release() {
    for (const deliver of this.held?.splice(0) ?? []) deliver();
    this.held = undefined;
  }

  /** Until `up`, there are no connections. */
  down() {
    this.isDown = true;
    this.cut();
  }

  up() {
    this.isDown = false;
  }

  /** Ends the connections, and loses what was held back. New ones work. */
  cut() {
    this.held = undefined;
    for (const end of this.ends) end.destroy();
    this.ends.clear();
  }
}

export const serverAddress = (index: number) => `192.0.2.${11 + index}`;

/** Hosts for servers at `serverAddress`, on one link with a relay that forwards to all of them. */
export async function serversOnOneLink(lab: Lab, count: number) {
  const relay = lab.host();
  relay.ip('link add br0 type bridge', 'addr add 192.0.2.2/24 dev br0', 'link set br0 up');
  const hosts = Array.from({ length: count }, (_, index) => {
    const host = lab.host();
    lab.cable(host, `s0 ${serverAddress(index)}/24`, relay, `p${index}`);
    relay.ip(`link set p${index} master br0`);
    return host;
  });
  const clients = await RelayedClients.on(lab, relay, { servers: hosts.map((_, index) => serverAddress(index)) });
  /** The same clients, for a request that only that server hears. */
  const at = (index: number) => Object.assign(clients, { servers: [serverAddress(index)] });
  return { relay, hosts, clients, at };
}

export const onStore = (url: string) => ['--lease-store', url, 's0'];

/** Statements that note each event as `EVENT ADDRESS SECONDS`, and a way to read the notes. */
export function notedEvents(lab: Lab, address = 'binary-to-ascii(10, 8, ".", leased-address)') {
  const script = lab.write('note', `#!/bin/sh\necho "$1 $2 $(date +%s)" >>${lab.write('events', '')}\n`, 0o755);
  // An empty environment keeps a server's false time from the script.
  const on = (event: string) => `on ${event} { execute("/usr/bin/env", "-i", "${script}", "${event}", ${address}); }`;
  const notes = () => [...lab.read('events').matchAll(/^(.*) (\d+)$/gm)];
  return {
    config: ['commit', 'release', 'expiry'].map(on).join('\n'),
    all: () => notes().map(([, event]) => event),
    timesOf: (kind: string) => notes().flatMap(([, event, time]) => (event.startsWith(kind) ? Number(time) : [])),
  };
}
