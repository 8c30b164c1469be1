import type { Family } from '../../src/engine/family.js';
import { Daemon } from '../../src/server/daemon.js';
import type { ProtocolModule } from '../../src/server/protocol-module.js';
import { serverSettings } from '../../src/server/settings.js';
import type { ServiceEntry } from '../../src/services/service.js';
import { CONFIG_FILE, ConfigFile } from './config-file.js';
import { Disk, LEASE_FILE } from './edges/disk.js';
import { type Host, type Process, WallClock } from './edges/scheduler.js';
import type { Answer, Port } from './protocols/protocol.js';
import type { Site } from './sites/site.js';

/** Loading code takes real time, so it is done once. */
const loaded = new Map<unknown, Promise<unknown>>();
function loadOnce<Code>(key: unknown, load: () => Promise<Code>) {
  if (!loaded.has(key)) loaded.set(key, load());
  return loaded.get(key) as Promise<Code>;
}

/** A computer that runs the real daemon on a simulated disk, clock and network. */
export class Machine<F extends Family> implements Host, Port<F> {
  readonly name: string;
  readonly address: string;
  readonly scheduler: Host['scheduler'];
  readonly network: Host['network'];
  readonly disk = new Disk();
  readonly config: ConfigFile;
  readonly clock: WallClock;
  handler: Port<F>['handler'];
  process: Process | undefined;
  /** Set from the end of a start to the beginning of a stop. */
  daemon: Daemon<F> | undefined;
  /** The leases in the memory of the process. */
  table: F['table'] | undefined;

  constructor(
    private readonly site: Site<F>,
    readonly index: number,
  ) {
    this.name = 'ABC'[index];
    this.address = `198.51.100.${index + 1}`;
    this.scheduler = site.scheduler;
    this.network = site.network;
    this.clock = new WallClock(site.scheduler);
    this.config = new ConfigFile(this.disk, site.scheduler, (edit) => site.configText(edit, index));
  }

  async start() {
    const { site } = this;
    const process = { host: this, isAlive: true };
    this.process = process;
    const serviceFlags = new Map([['control-socket', 'none'], ...site.flags]);
    const options = { configFile: CONFIG_FILE, leaseFile: LEASE_FILE, interfaces: [], watch: true, serviceFlags };
    const log = { write: (_level: string, line: string) => site.note(`    ${this.name}: ${line}`), flush() {} };
    const startDaemon = (codeIsLoaded: () => void) => {
      Daemon.start(this.module(codeIsLoaded), options, log).then(
        (daemon) => {
          this.daemon = daemon;
          this.config.startEnded();
        },
        (error) => {
          log.write('fatal', error.message);
          this.end();
          codeIsLoaded();
        },
      );
    };
    this.scheduler.after(0, process, () => new Promise<void>(startDaemon));
    await this.scheduler.pass(0);
  }

  /** SIGTERM. */
  stop(stopped: (since: number) => void) {
    const [{ daemon }, since] = [this, this.scheduler.now];
    this.daemon = undefined;
    this.inside(() => daemon.stop().then(() => [stopped(since), this.end()]));
  }

  /** SIGHUP. */
  reload() {
    const { daemon } = this;
    this.config.noteRequest();
    this.inside(() => daemon.reload());
  }

  /** As after kill -9, the kernel closes the sockets. */
  end() {
    if (this.process) this.process.isAlive = false;
    this.network.close(this.address);
    [this.process, this.daemon, this.table, this.handler] = [];
  }

  cutPower() {
    this.network.silence(this.address);
    this.end();
    this.disk.cutPower(this.site.random);
  }

  inside(action: () => unknown) {
    if (this.process) this.scheduler.after(0, this.process, () => void action());
  }

  receive(datagram: object) {
    this.inside(() => {
      this.handler?.datagram(datagram as never, false);
      this.handler?.endOfBatch();
    });
  }

  send(answer: Answer<F>, _reply: F['decision']['reply']) {
    this.scheduler.next(() => this.site.clients.hear(answer, this));
  }

  private module(codeIsLoaded: () => void): ProtocolModule<F> {
    const { protocol } = this.site;
    const { module } = protocol;
    const entries = module.services.map(
      (entry): ServiceEntry<F> => ({
        ...entry,
        load: (setting) => loadOnce(entry, () => entry.load(setting)),
      }),
    );
    return {
      ...module,
      services: [...entries, this.observer()],
      openNetwork: (options) => protocol.openNetwork(this, options),
      createContents(seed) {
        codeIsLoaded();
        return module.createContents(seed);
      },
    };
  }

  /** A service that tells the model of reloads and renewals. */
  private observer(): ServiceEntry<F> {
    const { site, config, name } = this;
    const start = async ({ core }: Pick<Daemon<F>, 'core'>) => {
      const pidFile = () => serverSettings(core.context.policy.globals, { leaseFile: '' }).pidFile;
      config.started(pidFile());
      this.table = core.table;
      site.opened(this);
      return {
        changed: ({ cause, lease }) => cause === 'commit' && site.committed(lease, core.now()),
        reloaded() {
          const fault = config.reloaded(pidFile());
          if (fault) site.fail(`On ${name}, ${fault}.`);
        },
        stop: async () => {},
      };
    };
    return { isWanted: () => true, load: async () => ({ start }) } as ServiceEntry<F>;
  }
}
