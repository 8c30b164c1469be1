import fs from 'node:fs';
import { DHCPD, type Host, ISC_DHCPD, type Lab, type Program, readLeases, until } from './lab.js';
import { RelayedClients } from './relayed-clients.js';

export const MCLT = 5;
export const PATIENCE_MS = 90_000;
export type Role = 'primary' | 'secondary';

export const peerDeclaration = (role: Role, { name = 'pair', extra = '' } = {}) => {
  const [own, other] = role === 'primary' ? [1, 2] : [2, 1];
  return `failover peer "${name}" {
  ${role}; address 198.51.100.${own}; peer address 198.51.100.${other};
  max-response-delay 6; max-unacked-updates 10; load balance max seconds 3; min-balance 3;
  ${role === 'primary' ? `mclt ${MCLT}; split 128;` : ''} ${extra}
}\n`;
};

export const SETTINGS = `authoritative; ping-check false; dhcp-cache-threshold 0; default-lease-time 600;
subnet 192.0.2.0 netmask 255.255.255.0 { }\n`;

/** The clients are on 10.0.0.0/16, behind a relay. */
export const sharedPool = (range = '10.0.1.0 10.0.2.255') =>
  `subnet 10.0.0.0 netmask 255.255.0.0 { pool { failover peer "pair"; range ${range}; } }\n`;

/** One half of a pair. */
export class Half {
  server: Program;
  config: string;

  constructor(
    private readonly lab: Lab,
    readonly host: Host,
    readonly role: Role,
    readonly address: string,
    public program: string[],
  ) {
    this.config = `omapi-port 7911; ${peerDeclaration(role)}${SETTINGS}${sharedPool()}`;
  }

  /** The state that the running server last logged. */
  get state() {
    return this.stateOf('pair');
  }

  get leaseFile() {
    return this.lab.read(`${this.role}.leases`);
  }

  /** What both servers must agree on, for each address that is not simply free. */
  get bindings() {
    const bindings: Record<string, string> = {};
    for (const [address, statements] of readLeases(this.leaseFile)) {
      const state = statements.find((line) => line.startsWith('binding state'));
      const details = statements.filter((line) => /^(ends|hardware|uid) /.test(line));
      if (state === 'binding state active;') bindings[address] = details.join(' ');
      else if (state !== 'binding state free;') bindings[address] = state;
    }
    return bindings;
  }

  stateOf(name: string) {
    return [...this.server.output.matchAll(new RegExp(`peer ${name}: I move from \\S+ to (\\S+)`, 'g'))].at(-1)?.[1];
  }

  async start() {
    this.server = await this.host.dhcpd({ name: this.role, config: this.config, program: this.program });
  }

  async reload(config: string) {
    const done = this.server.output.split('Reloaded ').length;
    this.config = config;
    this.lab.write(`${this.role}.conf`, config);
    this.server.child.kill('SIGHUP');
    await this.server.waitFor('Reloaded ', done);
  }

  kill() {
    return this.server.stop('SIGKILL');
  }

  loseLeaseFile() {
    for (const suffix of ['', '~']) fs.rmSync(this.lab.path(`${this.role}.leases${suffix}`), { force: true });
  }

  async reaches(state: string) {
    await until(state, () => this.state === state, PATIENCE_MS).catch(() => {
      const lines = this.server.output.split('\n').filter((line) => !line.startsWith('DHCP'));
      throw new Error(`The ${this.role} is not in ${state}:\n${lines.slice(-40).join('\n')}`);
    });
  }

  /** With ISC's omshell, as administrators do. */
  async declarePartnerDown() {
    const input =
      'server 127.0.0.1\nconnect\nnew failover-state\nset name = "pair"\nopen\nset local-state = 4\nupdate\n';
    await this.host.run(['omshell'], { input });
    await this.reaches('partner-down');
  }
}

/** Two servers on one switch with a relay, and on another for failover alone. */
export class Pair {
  readonly primary: Half;
  readonly secondary: Half;
  readonly middle: Host;
  clients: RelayedClients;

  constructor(
    private readonly lab: Lab,
    primary = DHCPD,
    secondary = DHCPD,
  ) {
    this.middle = lab.host();
    this.middle.ip(
      ...['lan', 'peers'].flatMap((name) => [`link add ${name} type bridge`, `link set ${name} up`]),
      'addr add 192.0.2.9/24 dev lan',
      'addr add 10.0.0.1/32 dev lan',
      'addr add 198.51.100.9/24 dev peers',
    );
    this.primary = this.half('primary', 1, primary);
    this.secondary = this.half('secondary', 2, secondary);
  }

  get halves() {
    return [this.primary, this.secondary];
  }

  async relay() {
    const servers = this.halves.map(({ address }) => address);
    this.clients = await RelayedClients.on(this.lab, this.middle, { relay: '10.0.0.1', servers });
  }

  async start() {
    await this.relay();
    for (const half of this.halves) await half.start();
    await this.normal();
    return this;
  }

  async normal() {
    for (const half of this.halves) await half.reaches('normal');
  }

  /** Both servers know of this many addresses that are the secondary's. */
  async shared(count: number) {
    const backups = ({ bindings }: Half) => Object.values(bindings).filter((each) => each.includes('backup')).length;
    await until('the pool to be shared', () => this.halves.every((half) => backups(half) >= count), PATIENCE_MS);
  }

  /** Packets vanish, and neither server is told. */
  cut() {
    this.middle.ip('link set f1 nomaster');
  }

  heal() {
    this.middle.ip('link set f1 master peers');
  }

  private half(role: Role, number: number, program: string[]) {
    const host = this.lab.host();
    this.lab.cable(host, `s0 192.0.2.${number}/24`, this.middle, `c${number}`);
    this.lab.cable(host, `f0 198.51.100.${number}/24`, this.middle, `f${number}`);
    this.middle.ip(`link set c${number} master lan`, `link set f${number} master peers`);
    host.ip('route add 10.0.0.0/8 via 192.0.2.9');
    return new Half(this.lab, host, role, `192.0.2.${number}`, program);
  }
}

export const NEEDS = [ISC_DHCPD[0], 'omshell'];
