import type { Dhcp4 } from '../../../src/dhcp4/commit-rules.js';
import type { CommandedState } from '../../../src/services/service.js';
import type { Holding } from '../clients.js';
import type { Edit } from '../config-file.js';
import { LEASE_FILE } from '../edges/disk.js';
import type { Machine } from '../machine.js';
import type { SimulatedProtocol } from '../protocols/protocol.js';
import { always, type Disturbance } from './site.js';
import { SiteWithFiles } from './site-with-files.js';

type Server = Machine<Dhcp4>;

const VARIANTS = [
  { primary: 'mclt 4; split 128;', both: 'max-unacked-updates 1;', globals: '' },
  { primary: 'mclt 10; split 128;', both: 'max-unacked-updates 10; load balance max seconds 3;', globals: '' },
  { primary: 'mclt 25; split 255;', both: 'max-unacked-updates 2;', globals: 'dhcp-cache-threshold 0;' },
];

const statusOf = ({ daemon }: Server) => daemon?.failover().peers()[0];

/** Two servers under failover, each on its lease file, and an administrator who follows the manual. */
export class FailoverPair extends SiteWithFiles<Dhcp4> {
  protected readonly servers = 2;
  private readonly variant = this.random.pick(VARIANTS);
  /** The server that was declared down, shut down or had its file damaged, until the pair is whole again. */
  private casualty: Server | undefined;
  private isFileDamaged = false;
  /** Whether the casualty has been declared down, and so is killed before it would serve on its own. */
  private isFenced = false;
  private wasReckless = false;
  private readonly repairedAt = [0, 0];
  /** By how many seconds each server's record ends too early, after a step of its clock that it did not see. */
  private readonly earlyBy = new Map<Holding<Dhcp4>, number[]>();
  /** A step forward that is undone leaves stored ends late, so the two need not come to the same view. */
  private hasSetClocks = false;

  /** The secondary's clock is always `skew` seconds ahead of where it is set to. */
  constructor(
    protocol: SimulatedProtocol<Dhcp4>,
    seed: number,
    private readonly skew = 0,
  ) {
    super(protocol, seed);
  }

  override configText(edit: Edit, index: number) {
    const { primary, both, globals } = this.variant;
    return `${globals} failover peer "pair" { ${index === 0 ? `primary; ${primary}` : 'secondary;'} ${both}
      peer address 198.51.100.${2 - index}; max-response-delay 9; min-balance 3; max-balance 20; }
      ${this.protocol.config(edit, 'failover peer "pair";')}`;
  }

  override note(line: string) {
    super.note(line);
    const state = /I move from \S+ to (\S+)/.exec(line)?.[1];
    if (state) this.count(state);
    const { casualty, isFenced } = this;
    const isOnItsOwn =
      line.includes(`${casualty?.name}: failover peer pair: I move from startup`) &&
      casualty.daemon &&
      !statusOf(casualty).isConnected;
    if (isFenced && isOnItsOwn) casualty.end();
  }

  override doubled(first: Holding<Dhcp4>, fault: string) {
    if (this.wasReckless) this.excuse(first, 'a partner that was serving was declared down');
    else super.doubled(first, fault);
  }

  override mayRefuse(holding: Holding<Dhcp4>, machine: Server) {
    return super.mayRefuse(holding, machine) || this.wasReckless;
  }

  protected override check() {
    super.check();
    const isWhole = (server: Server) =>
      statusOf(server)?.state === 'normal' &&
      statusOf(server).partnerState === 'normal' &&
      [...server.disk.syncedVersions(LEASE_FILE)].every((text) => /my state normal(?!.*my state)/s.test(text));
    if (!this.isFileDamaged && this.machines.every(isWhole)) [this.casualty, this.isFenced] = [];
    for (const holding of this.wasReckless ? [] : this.clients.holdings) {
      this.excuseEarlyEnd(holding);
      if (holding.until <= this.scheduler.now) continue;
      if (holding.isExposed || this.machines.some((server) => this.isKept(holding, server))) continue;
      this.fail(`Neither lease file has ${holding.name} of client ${holding.client}.`);
    }
  }

  protected override disturbances(): Record<string, Disturbance<Dhcp4>[]> {
    const { network } = this;
    const declareDown = (server: Server) => {
      const partner = this.partnerOf(server);
      if (!this.canStandIn(server)) return undefined;
      partner.end();
      this.isFenced = true;
      return `${partner.name} is killed, and ${this.command(server, 'partner-down', partner)}`;
    };
    const declareDownLater = async (server: Server) => {
      if (!this.canStandIn(server)) return undefined;
      this.note(`${server.name}: ${this.cutOff(server)}`);
      await this.serveClients(8);
      const done = declareDown(server);
      if (done) this.note(`${server.name}: ${done}`);
      await this.serveClients(8);
      return 'the rush is over';
    };
    return {
      ...super.disturbances(),
      outages: [
        always('its connections are closed', ({ address }) => network.close(address)),
        (server) => this.cutOff(server),
      ],
      'partner-down': [
        declareDown,
        declareDownLater,
        (server) => !this.casualty && statusOf(server)?.state === 'normal' && this.command(server, 'shutdown', server),
      ],
      ...(this.random.oneIn(8) && {
        'wrong partner-down': [(server) => this.declareDownWrongly(server, this.random.pick([0, 12_000]))],
      }),
    };
  }

  /** Both servers go on serving, out of each other's earshot. One that has yet to notice the cut stops for a conflict. */
  async declareDownWrongly(server: Server, afterMs: number) {
    if (!this.canStandIn(server)) return undefined;
    this.note(`${server.name}: ${this.cutOff(server)}`);
    await this.pass(afterMs);
    if (!this.canStandIn(server)) return undefined;
    this.wasReckless = true;
    return this.command(server, 'partner-down', this.partnerOf(server));
  }

  allowsDamage(server: Server) {
    if (this.casualty !== server && !this.canStandIn(this.partnerOf(server))) return false;
    [this.casualty, this.isFileDamaged] = [server, true];
    for (const holding of this.clients.holdings) holding.isExposed = true;
    return true;
  }

  protected repaired(server: Server) {
    this.repairedAt[server.index] = this.scheduler.now;
    if (server !== this.casualty) return;
    this.isFileDamaged = false;
    for (const holding of this.clients.holdings) holding.isExposed = false;
  }

  override setClock(server: Server, error: number) {
    const skewed = error + server.index * this.skew;
    this.hasSetClocks ||= skewed !== server.clock.error;
    return super.setClock(server, skewed);
  }

  override async start(server: Server) {
    const partner = this.partnerOf(server);
    if (this.scheduler.now === 0) server.clock.error = server.index * this.skew;
    if (server === this.casualty && this.isFileDamaged) {
      this.note(`${server.name}: the damaged lease file is removed`);
      server.disk.remove(LEASE_FILE);
      for (const holding of this.clients.holdings)
        if (!this.isKept(holding, partner)) this.excuse(holding, 'the only copy was destroyed');
    }
    const { clock, index } = server;
    for (const holding of this.clients.holdings) {
      const earlyBy = this.earlyBy.get(holding) ?? [0, 0];
      earlyBy[index] += clock.error - clock.lowestErrorSince(Math.max(holding.askedAt, this.repairedAt[index]));
      this.earlyBy.set(holding, earlyBy);
      this.excuseEarlyEnd(holding);
    }
    await super.start(server);
  }

  /** The partner's record makes up for one that ends too early, unless it has none or is a casualty. */
  private excuseEarlyEnd(holding: Holding<Dhcp4>) {
    const earlyBy = this.earlyBy.get(holding) ?? [0, 0];
    if (!earlyBy.some(Boolean)) return;
    const keepers = this.machines.filter((server) => server !== this.casualty && this.isKept(holding, server));
    const seconds = Math.min(Math.max(...earlyBy), ...keepers.map(({ index }) => earlyBy[index]));
    this.excuseForwardStep(holding, seconds);
    this.earlyBy.set(
      holding,
      earlyBy.map((each) => Math.max(0, each - seconds)),
    );
  }

  protected override complaint() {
    const odd = this.machines.find((server) => statusOf(server)?.state !== 'normal');
    for (const server of this.machines) if (statusOf(server)?.state === 'shutdown') server.end();
    const differing = !this.hasSetClocks && this.views().find(([ours, theirs]) => ours !== theirs);
    return (
      super.complaint() ??
      (odd && `${odd.name} is in ${statusOf(odd)?.state}`) ??
      (differing ? `the servers disagree: ${differing.join(' | ')}` : undefined)
    );
  }

  protected override async mend() {
    await super.mend();
    if (this.hasSetClocks) return;
    const stuck = () =>
      this.views()
        .flat()
        .find((view) => !/free|backup/.test(view));
    await this.waitUntilNo(() => stuck() && `${stuck()} is not free again`, 1000);
  }

  /** What each server has for each address. */
  private views() {
    const [{ first, last }] = this.machines[0].daemon?.core.context.policy.pools[0].ranges ?? [{ first: 1, last: 0 }];
    return Array.from({ length: last - first + 1 }, (_, n) =>
      this.machines.map(({ table }) => {
        const { state = 'free', hardware, ends } = table?.get(first + n) ?? {};
        const lease = state === 'active' ? ` for ${hardware.charCodeAt(6)} until ${ends}` : '';
        return `.${(first + n) % 256} ${state}${lease}`;
      }),
    );
  }

  /** An expired lease stays with its client until the partner agrees. */
  private isKept({ address }: Holding<Dhcp4>, { disk }: Server) {
    const stateIn = (text: string) => this.read(text).get(address)?.state;
    return [...disk.syncedVersions(LEASE_FILE)].every((text) =>
      ['active', 'expired', 'abandoned'].includes(stateIn(text)),
    );
  }

  private async serveClients(count: number) {
    for (let left = count; left > 0; left--) {
      this.clients.act();
      await this.pass(200);
    }
  }

  private command(server: Server, state: CommandedState, casualty: Server) {
    const control = server.daemon.failover();
    this.casualty = casualty;
    server.inside(() => control.setState('pair', state).catch(() => {}));
    return `the administrator asks for ${state}`;
  }

  private cutOff({ address }: Server) {
    this.network.isolated.add(address);
    this.network.silence(address);
    return 'it is cut off';
  }

  private partnerOf({ index }: Server) {
    return this.machines[1 - index];
  }

  private canStandIn(server: Server) {
    if (this.casualty || !['normal', 'communications-interrupted'].includes(statusOf(server)?.state)) return false;
    return !server.daemon.core.context.failover.get('pair').silence;
  }
}
