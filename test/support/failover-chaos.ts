import { type Message, MessageType } from '../../src/dhcp4/packet/message.js';
import { isAvailable } from '../../src/leases/record.js';
import type { Policy } from '../../src/policy/model.js';
import { formatAddress, parseAddress } from '../../src/wire/address.js';
import { readUint32, uint32 } from '../../src/wire/bytes.js';
import { pairPolicies, SimulatedPair, type SimulatedServer } from './failover-simulation.js';
import { macOf, request } from './messages.js';

const FIRST_ADDRESS = parseAddress('192.0.2.100');
const ADDRESSES = 6;
const CLIENTS = 9;
const STEPS = 1200;
const LONGEST_LEASE = 60;

const range = (first: number, last: number) => `range 192.0.2.${100 + first} 192.0.2.${100 + last};`;
const NEXT_POOL = '} pool { failover peer "pair";';
const WHOLE = range(0, ADDRESSES - 1);
const hosts = (body: (n: number) => string) =>
  [0, 1, 2].map((n) => `host h${n} { hardware ethernet ${macOf(n)}; ${body(n)} }`).join(' ');

/** The config that both servers start with, then the edits that reach one server at a time. */
const EDITS: { pool: string; globals?: string }[] = [
  { pool: WHOLE },
  { pool: range(0, 2) },
  { pool: range(2, 5) },
  { pool: 'range 10.0.0.1;' },
  { pool: `${range(0, 1)} ${NEXT_POOL} ${range(3, 5)}` },
  { pool: `${range(0, 2)} ${NEXT_POOL} deny known-clients; ${range(3, 5)}`, globals: hosts(() => '') },
  { pool: WHOLE, globals: hosts((n) => `fixed-address 192.0.2.${50 + n};`) },
  { pool: `max-lease-time 8; ${WHOLE}` },
];

/** By variant, edit and server. */
const VARIANTS = [
  { primary: 'mclt 4; split 128;', both: 'max-unacked-updates 1;' },
  { primary: 'mclt 10; split 128;', both: 'max-unacked-updates 10; load balance max seconds 3;' },
  { primary: 'mclt 25; split 255;', both: 'max-unacked-updates 2;', globals: 'dhcp-cache-threshold 0;' },
].map(({ primary, both, globals = '' }) =>
  EDITS.map((edit) =>
    pairPolicies({
      primary,
      both: `${both} max-response-delay 9; min-balance 3; max-balance 20;`,
      globals: `${globals} default-lease-time 30; max-lease-time ${LONGEST_LEASE}; abandon-lease-time 20; ${edit.globals ?? ''}`,
      pool: edit.pool,
    }),
  ),
);

/** Mulberry32. */
function randomSource(seed: number) {
  let state = seed;
  return (below: number) => {
    state = (state + 0x6d2b79f5) | 0;
    let mixed = Math.imul(state ^ (state >>> 15), 1 | state);
    mixed = (mixed + Math.imul(mixed ^ (mixed >>> 7), 61 | mixed)) ^ mixed;
    return ((mixed ^ (mixed >>> 14)) >>> 0) % below;
  };
}

interface Client {
  readonly mac: string;
  address?: string;
  /** By the true clock. */
  until: number;
  /** It takes only the answer to its last request. */
  asked: number;
}

/** A pair, its clients and an administrator, with every delay and outage drawn from a seed. */
export class Chaos {
  readonly pair: SimulatedPair;
  readonly duplicates: string[] = [];
  /** Leases that a client holds and no server has on disk, and NAKs for want of a range. */
  readonly wrongs = new Set<string>();
  readonly statesSeen = new Set<string>();
  acknowledged = 0;
  reloads = 0;
  private readonly configs: Policy[][];
  private hasLostFile = false;
  private readonly random: (below: number) => number;
  private readonly clients: Client[] = Array.from({ length: CLIENTS }, (_, n) => ({
    mac: macOf(n),
    until: 0,
    asked: 0,
  }));
  /** The server that was declared down or lost its file, until the pair is whole again. */
  private casualty: SimulatedServer | undefined;
  /** Whether the casualty is kept from serving before it has heard of the declaration. */
  private isFenced = false;

  /** A `reckless` administrator declares a partner down without making sure of it. */
  constructor(
    seed: number,
    private readonly isReckless = false,
  ) {
    this.random = randomSource(seed);
    this.configs = VARIANTS[seed % VARIANTS.length];
    this.pair = new SimulatedPair(this.configs[0]);
    for (const server of this.pair.servers) server.skew = this.random(3) === 0 ? 0 : this.random(41) - 20;
    this.pair.start();
  }

  /** With `editsConfigs`, each server's config is also edited and put back, whatever the other has. */
  run({ editsConfigs = false } = {}) {
    const calm = 20 + this.random(200);
    for (let step = 0; step < STEPS; step++) {
      const server = this.pair.servers[this.random(2)];
      const draw = this.random(100);
      if (this.random(calm) === 0) this.disturb(server);
      else if (editsConfigs && this.random(60) === 0) this.edit(server);
      else if (draw < 12) this.passSecond();
      else if (!server.relationship) continue;
      else if (draw < 40) this.actAsClient(server);
      else if (draw < 60) server.end?.deliver();
      else if (draw < 80) server.flush();
      else server.sync();
      this.statesSeen.add(server.state);
      if (editsConfigs) this.checkHeldLeases();
    }
    return this;
  }

  /** Ends all outages. Returns what is wrong once the pair has had time to recover, and later to free every address. */
  mend() {
    const { pair } = this;
    pair.isCut = false;
    for (const [index, server] of pair.servers.entries())
      if (server.policy !== this.configs[0][index]) server.reload(this.configs[0][index]);
    for (const server of pair.servers) if (server.state === 'shutdown') server.crash();
    for (const server of pair.servers) if (!server.relationship) server.start();
    const wrongAfter = (most: number, wrong: () => string[]) => {
      for (let waited = 0; waited < most && wrong().length > 0; waited += 5) pair.wait(5);
      return wrong();
    };
    const addresses = Array.from({ length: ADDRESSES }, (_, n) => FIRST_ADDRESS + n);
    const describe = ({ disk }: SimulatedServer, address: number) => {
      const { state = 'free', hardware, ends } = disk.leases.get(address) ?? {};
      return state === 'active' ? `active ${Buffer.from(hardware, 'latin1').toString('hex')} ${ends}` : state;
    };
    const views = () => addresses.map((address) => pair.servers.map((server) => describe(server, address)));
    const states = () => pair.servers.map(({ state }) => state).filter((state) => state !== 'normal');
    const differences = () =>
      views()
        .filter(([ours, theirs]) => ours !== theirs)
        .map(String);
    const stuck = () =>
      views()
        .flat()
        .filter((state) => state !== 'free' && state !== 'backup');
    return [...wrongAfter(300, states), ...wrongAfter(300, differences), ...wrongAfter(1000, stuck)];
  }

  private edit(server: SimulatedServer) {
    if (this.random(3) === 0) return server.compact();
    const edit = this.random(3) === 0 ? 0 : this.random(EDITS.length);
    server.reload(this.configs[edit][this.pair.servers.indexOf(server)]);
    this.reloads++;
  }

  /** A lost lease file takes with it what the partner had yet to hear. */
  private checkHeldLeases() {
    const { servers, time } = this.pair;
    for (const { mac, address, until } of this.hasLostFile ? [] : this.clients) {
      const at = until > time ? parseAddress(address) : 0;
      if (at < FIRST_ADDRESS) continue;
      const isKept = ({ disk }: SimulatedServer) => {
        const lease = disk.leases.get(at);
        return lease && !isAvailable(lease) && lease.state !== 'released';
      };
      if (!servers.some(isKept)) this.wrongs.add(`${address} of ${mac} is gone`);
    }
  }

  private passSecond() {
    const { pair, casualty } = this;
    pair.time++;
    for (const server of pair.servers) {
      if (!server.relationship && this.random(15) === 0) server.start();
      if (server.state === 'shutdown' && this.random(3) === 0) server.crash();
      const wasStarting = server.state === 'startup';
      server.tick();
      if (server === casualty && this.isFenced && wasStarting && server.state !== 'startup') server.crash();
    }
    if (pair.isCut && this.random(this.isReckless ? 60 : 15) === 0) pair.isCut = false;
    pair.dial();
    const isWhole = ({ state, disk, relationship }: SimulatedServer) =>
      state === 'normal' && relationship.status.partnerState === 'normal' && disk.record.includes('my state normal');
    if (pair.servers.every(isWhole)) [this.casualty, this.isFenced] = [undefined, false];
  }

  private disturb(server: SimulatedServer) {
    const { pair } = this;
    const other = pair.servers.find((each) => each !== server);
    const isServing =
      ['normal', 'communications-interrupted'].includes(other.state) && !other.relationship.failoverRules.silence;
    const declareDown = () => other.relationship.handle({ kind: 'command', state: 'partner-down' }, other.now);
    const kind = this.random(7);
    if (kind === 6) {
      if (this.casualty || server.state !== 'normal') return;
      this.casualty = server;
      return server.relationship.handle({ kind: 'command', state: 'shutdown' }, server.now);
    }
    if (kind < 2) {
      // What was under way is lost, and the other end finds out in its own time.
      for (const { end } of pair.servers) end?.inbox.splice(0);
      server.end?.break();
      pair.isCut = kind === 0;
      if (this.isReckless && isServing && !this.casualty && pair.isCut) declareDown();
      return;
    }
    server.crash();
    if (this.casualty || !isServing || kind === 2) return;
    this.casualty = server;
    if (kind === 3) {
      server.disk = { leases: new Map(), record: '' };
      this.hasLostFile = true;
    } else {
      this.isFenced = true;
      declareDown();
    }
  }

  private actAsClient(server: SimulatedServer) {
    const client = this.clients[this.random(CLIENTS)];
    const { mac, address } = client;
    const askedAt = this.pair.time;
    const asked = ++client.asked;
    const options = this.random(3) === 0 ? { 51: uint32(LONGEST_LEASE) } : {};
    const take = (reply: Message) => {
      if (client.asked !== asked || this.random(10) === 0) return;
      if (reply.options.get(53).charCodeAt(0) === MessageType.NAK) client.until = 0;
      else this.hold(client, formatAddress(reply.yiaddr), askedAt + readUint32(reply.options.get(51)));
    };
    const draw = this.random(20);
    if (client.until <= askedAt) {
      // It asks again for the address that it had, with or without a DISCOVER.
      if (address && draw < 3) return server.serve(request('REQUEST', { mac, requested: address, options }), take);
      server.serve(request('DISCOVER', { mac, options, requested: draw < 10 ? address : undefined }), (offer) => {
        const chosen = request('REQUEST', { mac, requested: formatAddress(offer.yiaddr), options });
        for (const each of this.pair.servers)
          if (each.relationship && (each === server || draw % 2)) each.serve(chosen, take);
      });
    } else if (draw < 4) {
      client.until = 0;
      server.serve(
        draw === 0 ? request('DECLINE', { mac, requested: address }) : request('RELEASE', { mac, ciaddr: address }),
      );
    } else {
      const { reason } = server.serve(request('REQUEST', { mac, ciaddr: address, options }), take);
      const { ranges, hosts } = server.policy;
      if (reason === 'unavailable' && !ranges.find(parseAddress(address)) && hosts.byName.size === 0)
        this.wrongs.add(`${address} of ${mac} is refused`);
    }
  }

  private hold(client: Client, address: string, until: number) {
    const { time } = this.pair;
    const rival = this.clients.find((each) => each !== client && each.address === address && each.until > time);
    if (rival && until > time) this.duplicates.push(`${address} is held by ${rival.mac} and ${client.mac} at ${time}`);
    Object.assign(client, { address, until });
    this.acknowledged++;
  }
}
