import type { FailoverPeer, Reload, Status } from '../../inspect/shapes.js';
import { type Command, present, SOURCE_FLAGS } from './command.js';
import { daemonOf, withProtocol } from './source.js';
import { type Cell, counted, formatTable, localTime, section } from './table.js';

// The commands that need a running daemon.

const findingRows = ({ findings }: Reload): Cell[][] =>
  findings.map(({ source, severity, message, hint }) => [source, severity, hint ? `${message} (${hint})` : message]);

const withTime = (state: string, since: string | null): string =>
  since ? `${state} since ${localTime(since)}` : state;

const peerRow = (peer: FailoverPeer): Cell[] => [
  peer.name,
  peer.role,
  withTime(peer.state, peer.since),
  `partner ${withTime(peer.partnerState, peer.partnerSince)}`,
  `${peer.connected ? 'connected' : 'not connected'}, ${counted(peer.pendingUpdates, 'update')} pending`,
];

function formatStatus(status: Status): string {
  const { version, server, pid, started, inventory, lastReload } = status;
  const counts = (of: Status['sent']): string =>
    Object.entries(of)
      .map(([name, count]) => `${count} ${name}`)
      .join(', ') || 'none';
  const declared = [
    counted(inventory.subnets, 'subnet'),
    counted(inventory.pools, 'pool'),
    counted(inventory.hosts, 'host'),
  ];
  const stock =
    status.ipVersion === 6
      ? `with the fullest pool at ${inventory.fullestPercent}%`
      : `of ${inventory.addresses} in pools`;
  const leases = `${inventory.active} active and ${inventory.abandoned} abandoned, ${stock}`;
  return [
    formatTable([
      ['State', status.problem ?? (lastReload.held ? 'serving, with a reload held' : 'serving')],
      ['Server', `dhcpd-ts ${version} on ${server}, process ${pid}, since ${localTime(started)}`],
      ['Interfaces', status.interfaces.map(({ name, address }) => `${name} (${address})`).join(', ') || 'none'],
      ['Config', `${status.configFile}: ${declared.join(', ')}`],
      ['Last load', `${localTime(lastReload.time)}: ${lastReload.summary}`],
      ['Leases', `${status.leaseFile}: ${leases}`],
      ...(status.history
        ? [['History', status.history.problem ?? `${status.history.place}, ${counted(status.history.days, 'day')}`]]
        : []),
      ['Received', counts(status.received)],
      ['Sent', counts(status.sent)],
      ['Unanswered', counts(status.dropped)],
    ]),
    ...section('Failover', status.failover.map(peerRow)),
    ...section('Findings at the last load', findingRows(lastReload)),
  ].join('\n');
}

export const STATUS: Command = {
  summary: "show the daemon's state, counters and last reload",
  operands: [],
  flags: SOURCE_FLAGS,
  async run(args) {
    const status = await (await daemonOf(args)).ask('status', {});
    await present(args, status, formatStatus);
    return status.problem ? 1 : 0;
  },
};

export const RELOAD: Command = {
  summary: 'make the daemon read its config again, and show the outcome',
  operands: [],
  flags: SOURCE_FLAGS,
  async run(args) {
    const reload = await (await daemonOf(args)).ask('reload', {});
    await present(args, reload, () => [reload.summary, ...section('Findings', findingRows(reload))].join('\n'));
    return reload.succeeded && !reload.notStarted?.length ? 0 : 1;
  },
};

export const RELEASE: Command = {
  summary: 'end a lease, or free an abandoned address; the client is not told',
  operands: ['ADDRESS'],
  flags: [
    { name: '--mac', value: 'MAC', help: 'only if this client holds it' },
    { name: '--duid', value: 'DUID', help: 'with -6: only if this client holds it' },
    ...SOURCE_FLAGS,
  ],
  async run(args) {
    const daemon = await daemonOf(await withProtocol(args, args.operands[0] ?? ''));
    const answer = await daemon.ask('release', {
      address: args.operands[0] ?? '',
      mac: args.get('--mac'),
      duid: args.get('--duid'),
    });
    const { address, state, mac, duid, hostname } = answer.released;
    const holder = duid ?? mac;
    const was = holder ? `held by ${holder}${hostname ? ` (${hostname})` : ''}` : state;
    return present(args, answer, () => `Released ${address}, which was ${was}.`);
  },
};

export const PARTNER_DOWN: Command = {
  summary: 'take over the addresses of a failover partner that you know to be down',
  operands: ['NAME'],
  flags: SOURCE_FLAGS,
  async run(args) {
    const peer = await (await daemonOf(args)).ask('partnerDown', { name: args.operands[0] ?? '' });
    return present(args, peer, () => formatTable([peerRow(peer)]));
  },
};
