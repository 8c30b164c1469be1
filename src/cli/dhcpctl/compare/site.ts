import { existsSync, statSync } from 'node:fs';
import { ConfigFiles } from '../../../config/config-files.js';
import { loadConfig } from '../../../config/load-config.js';
import { Contents4 } from '../../../dhcp4/leases/contents.js';
import { Contents6, storedServerDuid } from '../../../dhcp6/leases/contents.js';
import { Code } from '../../../dhcp6/packet/option-codes.js';
import { configuredOption } from '../../../dhcp6/reply/reply-options.js';
import { type AnyComparer, Comparer, type Whereabouts } from '../../../inspect/compare/comparer.js';
import { Protocol4 } from '../../../inspect/compare/dhcp4/protocol.js';
import type { Peer } from '../../../inspect/compare/dhcp4/traffic.js';
import { Protocol6 } from '../../../inspect/compare/dhcp6/protocol.js';
import { LeaseDoubts } from '../../../inspect/compare/lease-doubts.js';
import type { IpVersion } from '../../../language/option-registry.js';
import type { Contents } from '../../../leases/contents.js';
import type { Declarations } from '../../../leases/declarations.js';
import type { LeaseRecord } from '../../../leases/record.js';
import type { Environment } from '../../../policy/evaluation.js';
import type { Policy } from '../../../policy/model.js';
import { serverSettings } from '../../../server/settings.js';
import { peerConfigOf } from '../../../services/failover/peer-config.js';
import { parseRecord } from '../../../services/failover/state/state-record.js';
import type { Bytes } from '../../../wire/bytes.js';
import type { ParsedArguments } from '../../arguments.js';
import { DEFAULT_PATHS } from '../../dhcpd-flags.js';
import { ipVersionOf } from '../command.js';
import { leaseFileOf, loadPolicy, readLeases, resolveNames } from '../files.js';

/** Without a flag, a config with a `subnet6` is for DHCPv6. One that cannot be read is reported later. */
async function protocolOf(args: ParsedArguments, configFile: string): Promise<IpVersion> {
  if (args.has('-4') || args.has('-6')) return ipVersionOf(args);
  const as6 = await loadConfig(new ConfigFiles(), configFile, { ipVersion: 6 }).catch(() => undefined);
  return as6?.policy.subnets6.all.length ? 6 : 4;
}

/** A secondary learns the MCLT from its primary, and keeps it in the lease file. */
function peersOf({ failoverPeers, options }: Policy, declarations: Declarations): Map<Bytes, Peer> {
  return new Map(
    [...failoverPeers].map(([name, { declaration }]) => {
      const { role, mclt, buckets } = peerConfigOf(declaration);
      const record = parseRecord(declarations.get('failover', name)?.text ?? '', options, 0);
      const learnt = typeof record === 'string' ? undefined : record.mclt;
      return [name, { role, buckets, mclt: role === 'primary' ? mclt : (learnt ?? 0) }];
    }),
  );
}

/** The running server's files. They are only read, and no lock is taken. */
export class Site {
  /** What the report's reader should know of the files. */
  readonly notes: string[] = [];
  readonly ipVersion: IpVersion;
  readonly port: number;

  private constructor(
    private readonly policy: Policy,
    private readonly environment: Environment,
    private readonly leaseFile: string | undefined,
  ) {
    this.ipVersion = policy.options.ipVersion;
    this.port = serverSettings(policy.globals, { leaseFile: '' }).localPort;
  }

  static async open(args: ParsedArguments): Promise<Site> {
    const configFile = args.get('-cf') ?? DEFAULT_PATHS.config;
    const policy = await loadPolicy(configFile, await protocolOf(args, configFile));
    return new Site(policy, await resolveNames(policy), args.get('-lf'));
  }

  /** Reads the leases as they were at `start`, the time of the capture's first packet. */
  startComparing(start: number, whereabouts: Whereabouts): AnyComparer {
    const { policy, environment, port } = this;
    const isLive = whereabouts.interfaces !== undefined;
    if (this.ipVersion === 4) {
      const contents = new Contents4();
      const { table, declarations } = contents;
      const doubts = this.load(contents, start, isLive);
      const protocol = new Protocol4(
        { policy, environment, leases: table },
        table,
        doubts,
        port,
        peersOf(policy, declarations),
      );
      return new Comparer(policy, protocol, whereabouts, (time) => doubts.noteLoss(time));
    }
    const contents = new Contents6();
    const { table, declarations } = contents;
    const doubts = this.load(contents, start, isLive);
    table.setPools(policy.pools6);
    table.startAt(Math.floor(start));
    // Only the writing of a lease file needs to hear of these.
    table.onTakeover = undefined;
    const duid =
      configuredOption(policy.globals, Code.serverId) ?? storedServerDuid(declarations) ?? policy.serverDuid.value;
    const ownAddresses = new Set([whereabouts.named, ...(whereabouts.interfaces?.values() ?? [])].flat());
    const protocol = new Protocol6(
      { policy, environment, leases: table, serverDuid: '', ownAddresses },
      table,
      doubts,
      port,
      duid,
    );
    return new Comparer(policy, protocol, whereabouts, (time) => doubts.noteLoss(time));
  }

  private load<Lease extends LeaseRecord>(
    contents: Contents<Lease>,
    start: number,
    isLive: boolean,
  ): LeaseDoubts<Lease> {
    const { policy, leaseFile, notes } = this;
    const path = leaseFileOf(policy, leaseFile);
    const doubts = new LeaseDoubts<Lease>(
      start,
      isLive ? undefined : existsSync(path) ? statSync(path).mtimeMs / 1000 : 0,
    );
    doubts.withoutFuture(contents.table, () =>
      notes.push(...readLeases(policy, contents, leaseFile, Math.floor(start))),
    );
    if (doubts.isStale && existsSync(path))
      notes.push(`${path} is older than the capture, so the running server was believed about leases that it lacks.`);
    return doubts;
  }
}
