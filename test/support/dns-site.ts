import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { uint32 } from '../../src/wire/bytes.js';
import { type Host, type Lab, type Program, readLeases } from './lab.js';
import { RelayedClients } from './relayed-clients.js';

export const DNS_PROGRAMS = ['named', 'dig', 'nsupdate'];
export const ALGORITHMS = ['md5', 'sha1', 'sha224', 'sha256', 'sha384', 'sha512'];
export const REVERSE_ZONE = '2.0.192.in-addr.arpa';
const SECRET = Buffer.from('a secret for the tests alone').toString('base64');
const DNS_LINES = /^(?:Added|Removed|Forward map|Unable to|Can't remove|DDNS).*/gm;

/** BIND and dhcpd read the same text. */
export const KEYS = ALGORITHMS.map((name) => `key ${name} { algorithm hmac-${name}; secret "${SECRET}"; };\n`).join('');
export const SUBNET = `authoritative; ping-check false; default-lease-time 600; min-lease-time 1;
  option domain-name "example.org"; subnet 192.0.2.0 netmask 255.255.255.0 { range 192.0.2.100 192.0.2.199; }\n`;
export const ZONES = `${KEYS} zone example.org. { primary 127.0.0.1; key sha256; }
  zone ${REVERSE_ZONE}. { primary 127.0.0.1; key md5; }\n`;

export const lasting = (seconds: number) => ({ 51: uint32(seconds) });

/** A host with BIND on its loopback and a DHCP server, and clients behind a relay. Client `n` asks for 192.0.2.`n`. */
export class DnsSite {
  dhcpd: Program;
  named: Program;

  private constructor(
    private readonly lab: Lab,
    readonly host: Host,
    readonly clientHost: Host,
    readonly clients: RelayedClients,
    private readonly zones: string[],
  ) {}

  static async open(
    lab: Lab,
    {
      zones = ['example.org', REVERSE_ZONE],
      mayUpdate = '',
      records = '',
      primary = 'ns',
      listenOn = '127.0.0.1',
    } = {},
  ) {
    const { server, client } = lab.pair();
    const site = new DnsSite(lab, server, client, await RelayedClients.on(lab, client), zones);
    const allowed = mayUpdate || ALGORITHMS.map((name) => `key ${name};`).join(' ');
    const declared = zones.map((zone, index) => {
      const text = `$TTL 300\n@ SOA ${primary}.example.org. admin.example.org. 1 60 60 60 60\n@ NS ns.example.org.\n`;
      const own = zone === 'example.org' ? `ns A 127.0.0.1\n${records}\n` : '';
      const file = lab.write(`${server.name}/${index}.zone`, text + own);
      return `zone "${zone}" { type primary; file "${file}"; allow-update { ${allowed} }; };`;
    });
    lab.write(
      `${server.name}/named.conf`,
      `options { directory "${lab.path(server.name)}"; pid-file none; session-keyfile none; recursion no; notify no;
        dnssec-validation no; listen-on { ${listenOn}; }; listen-on-v6 { ::1; }; allow-transfer { any; }; };
      controls { }; ${KEYS} ${declared.join('\n')}`,
    );
    await site.startNamed();
    return site;
  }

  async startNamed() {
    this.named = this.host.start(['named', '-g', '-n', '1', '-c', this.lab.path(`${this.host.name}/named.conf`)]);
    await this.named.waitFor(/ running$/);
  }

  /** The server's resolver is this BIND. */
  async serve(program: string[], config: string, args = ['s0']) {
    const { lab, host } = this;
    const resolver = lab.write('resolv.conf', 'nameserver 127.0.0.1\n');
    const script = 'touch "$1" && mount --bind "$0" /etc/resolv.conf && shift && exec "$@"';
    const confined = ['sh', '-c', script, resolver, lab.path(`${host.name}.leases`), ...program];
    this.dhcpd = await host.dhcpd({ name: host.name, config, program: confined, args });
  }

  async lease(n: number, options: Record<number, string> = {}, at = n) {
    const answer = await this.clients.lease(n, { requested: `192.0.2.${at}`, options });
    if (answer?.type !== 'ACK') throw new Error(`No lease for client ${n}:\n${this.dhcpd.output}`);
    return answer;
  }

  release(n: number, options: Record<number, string> = {}, at = n) {
    return this.clients.release(n, `192.0.2.${at}`, { options });
  }

  /** The server's log lines about DNS. */
  get log() {
    return this.dhcpd.output.match(DNS_LINES) ?? [];
  }

  waitForLines(count: number) {
    return this.dhcpd.waitFor(DNS_LINES, count);
  }

  /** The DNS variables in the lease file, with their addresses. */
  get variables() {
    return [...readLeases(this.lab.read(`${this.host.name}.leases`))]
      .flatMap(([address, lines]) =>
        lines.filter((line) => line.startsWith('set ddns-')).map((line) => `${address} ${line}`),
      )
      .sort();
  }

  /** All but the zones' own records, as `NAME TTL TYPE DATA`. */
  async records() {
    const dig = ['dig', '@127.0.0.1', '+noall', '+answer', ...this.zones.flatMap((zone) => [zone, 'AXFR'])];
    const { stdout } = await promisify(execFile)('ip', ['netns', 'exec', this.host.name, ...dig]);
    return stdout
      .split('\n')
      .map((line) => line.replace(/\s+/g, ' ').replace(' IN ', ' '))
      .filter((line) => line && !/ (SOA|NS) |^ns\./.test(line))
      .sort();
  }

  /** Commands of nsupdate(1), as an administrator would give them. */
  async edit(commands: string) {
    const input = `server 127.0.0.1\n${commands}\nsend\n`;
    const { status, output } = await this.host.run(['nsupdate', '-y', `hmac-sha256:sha256:${SECRET}`], { input });
    if (status !== 0) throw new Error(output);
  }
}
