import { DatagramReader } from '../../../inspect/capture/datagrams.js';
import type { Frame } from '../../../inspect/capture/frames.js';
import type { AnyComparer, Report, Whereabouts } from '../../../inspect/compare/comparer.js';
import { parseAddress } from '../../../wire/address.js';
import { parseAddress6 } from '../../../wire/address6.js';
import { type Bytes, uint32 } from '../../../wire/bytes.js';
import { type ParsedArguments, UsageError } from '../../arguments.js';
import { Failure, present } from '../command.js';
import { counted } from '../table.js';
import { formatReport } from './report.js';
import { Site } from './site.js';
import { readCaptureFile, type Sink, watchInterfaces } from './sources.js';

const DHCP_PORTS = [67, 547];
/** A log gets a line of progress each minute, and sooner at first. */
const isTimeToLog = (seconds: number): boolean => seconds % (seconds < 60 ? 5 : 60) === 0;

function serverAddresses(args: ParsedArguments, { ipVersion }: Site): Bytes[] {
  return (args.flags.get('--server') ?? []).map((text) => {
    const address = ipVersion === 4 ? parseAddress(text) : parseAddress6(text);
    if (address === undefined) throw new UsageError(`--server ${text}: not an IPv${ipVersion} address.`);
    return typeof address === 'number' ? uint32(address) : address;
  });
}

/** Takes frames to the comparer, and counts those that cannot get there. */
class Intake implements Sink {
  comparer: AnyComparer | undefined;
  snapped = 0;
  drops = 0;
  ofOtherProtocol = 0;
  private readonly datagrams: DatagramReader;

  constructor(
    private readonly site: Site,
    private readonly named: readonly Bytes[],
    private readonly onBegin: () => void,
  ) {
    this.datagrams = new DatagramReader([site.port, ...DHCP_PORTS]);
  }

  begin(time: number, interfaces?: Whereabouts['interfaces']): void {
    this.comparer = this.site.startComparing(time, { named: this.named, interfaces });
    this.onBegin();
  }

  frame(frame: Frame, isOnlyForReplies = false): void {
    const datagram = this.datagrams.read(frame);
    if (!datagram) this.advance(frame.time);
    else if ((datagram.source.length === 4) !== (this.site.ipVersion === 4)) this.ofOtherProtocol++;
    else if (!datagram.isSnapped) this.comparer?.add(datagram, isOnlyForReplies);
    else {
      this.snapped++;
      this.comparer?.noteLoss(frame.time);
    }
  }

  advance(time: number): void {
    this.comparer?.advance(time);
  }

  dropped(count: number, time: number | undefined): void {
    this.drops += count;
    if (count > 0 && time !== undefined) this.comparer?.noteLoss(time);
  }
}

/** Returns the way to stop it. */
function showProgress(intake: Intake): () => void {
  const { stderr } = process;
  let seconds = 0;
  const timer = setInterval(() => {
    const { seen = 0, requests = 0, different = 0 } = intake.comparer?.progress ?? {};
    const line = `${++seconds} s: ${counted(seen, 'request')} seen, ${requests} compared, ${different} different`;
    if (stderr.isTTY) stderr.write(`\r${line}\x1b[K`);
    else if (isTimeToLog(seconds)) stderr.write(`${line}\n`);
  }, 1000);
  return () => {
    clearInterval(timer);
    if (stderr.isTTY) stderr.write('\r\x1b[K');
  };
}

function notesOn({ drops }: Intake, { server, requests, different, notCompared }: Report): string[] {
  return [
    different > 0 &&
      notCompared.some(({ reason }) => reason === 'unknown-lease') &&
      'The lease file does not match the capture, which may cause differences. Copy it just before capturing.',
    drops > 0 &&
      `The kernel dropped ${counted(drops, 'packet')} from the capture, so some answers may seem to be missing.`,
    requests > 0 &&
      server.length === 0 &&
      'The capture has no reply from the server. It must hold what the server sends, too.',
  ].filter((note) => note !== false);
}

function troubleWith(
  { snapped, ofOtherProtocol, comparer }: Intake,
  { ipVersion }: Site,
  requests: number,
): string | null {
  const seen = comparer?.progress.seen ?? 0;
  if (snapped > 0)
    return `The capture's snap length has truncated ${counted(snapped, 'DHCP packet')}. Capture whole packets, with tcpdump -s 0.`;
  if (requests > 0) return null;
  if (seen > 0) return `Nothing was compared: none of the ${counted(seen, 'request')} could be judged.`;
  const other =
    ofOtherProtocol > 0
      ? ` The capture has DHCPv${ipVersion === 4 ? 6 : 4} packets, but the config is not for them.`
      : '';
  return `Nothing was compared: no DHCPv${ipVersion} request was seen.${other}`;
}

export async function runCompare(args: ParsedArguments, seconds: number | undefined): Promise<number> {
  const stop = new AbortController();
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => stop.abort());
  const site = await Site.open(args);
  const names = (args.flags.get('--interface') ?? []).flatMap((list) => list.split(','));
  let deadline = Number.POSITIVE_INFINITY;
  const intake = new Intake(site, serverAddresses(args, site), () => {
    if (seconds) deadline = performance.now() + seconds * 1000;
    if (names.length > 0)
      console.error(`Listening for DHCPv${site.ipVersion} on ${names.join(', ')}. Ctrl-C ends it with the report.`);
  });
  const clock = setInterval(() => performance.now() >= deadline && stop.abort(), 100);
  const endProgress = showProgress(intake);
  const file = args.get('--pcap');
  const reading =
    file === undefined ? watchInterfaces(names, site, intake, stop.signal) : readCaptureFile(file, intake, stop.signal);
  const fault = await reading.finally(() => {
    clearInterval(clock);
    endProgress();
  });
  if (fault && !intake.comparer) throw new Failure(fault);

  const found = (intake.comparer ?? site.startComparing(Date.now() / 1000, { named: [] })).finish();
  const trouble = fault ?? troubleWith(intake, site, found.requests);
  const report = {
    ...found,
    protocol: `DHCPv${site.ipVersion}`,
    notes: [...site.notes, ...notesOn(intake, found)],
    trouble,
  };
  await present(args, report, () => formatReport(report, args.has('--all')));
  if (trouble) throw new Failure(trouble);
  return found.different > 0 ? 1 : 0;
}
