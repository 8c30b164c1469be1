import { createReadStream } from 'node:fs';
import { addAbortSignal } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { CaptureFileReader } from '../../../inspect/capture/capture-file.js';
import { type Frame, withVlan } from '../../../inspect/capture/frames.js';
import type { Whereabouts } from '../../../inspect/compare/comparer.js';
import { Refusal } from '../../../inspect/text.js';
import type { IpVersion } from '../../../language/option-registry.js';
import { describeError, errorCode } from '../../../linux/errors.js';
import { listAddresses6 } from '../../../linux/net/addresses6.js';
import { type CapturedPacket, CaptureSocket } from '../../../linux/net/capture-socket.js';
import { listInterfaces } from '../../../linux/net/interfaces.js';
import { PacketType } from '../../../linux/net/packet-socket.js';
import { uint32 } from '../../../wire/bytes.js';
import { Failure } from '../command.js';

const TICK_MS = 200;
/** At the end, a flood must not keep the report waiting. */
const MAX_LAST_BATCHES = 1000;

/** Where frames go. */
export interface Sink {
  /** Called before all else. `interfaces` is set for a live capture. */
  begin(time: number, interfaces?: Whereabouts['interfaces']): void;
  /** With `isOnlyForReplies`, a request in it is not for the server. */
  frame(frame: Frame, isOnlyForReplies?: boolean): void;
  advance(time: number): void;
  /** `time` is undefined if it is not known when they were lost. */
  dropped(count: number, time: number | undefined): void;
}

/** Resolves to what kept the file from being read to its end, if anything did. */
export async function readCaptureFile(path: string, sink: Sink, signal: AbortSignal): Promise<string | undefined> {
  let hasBegun = false;
  const reader = new CaptureFileReader({
    frame(frame) {
      if (!hasBegun) sink.begin(frame.time);
      hasBegun = true;
      sink.frame(frame);
    },
    statistics(time, drops) {
      sink.advance(time);
      sink.dropped(drops, undefined);
    },
  });
  const name = path === '-' ? 'Standard input' : path;
  try {
    for await (const piece of addAbortSignal(signal, path === '-' ? process.stdin : createReadStream(path)))
      reader.feed(piece);
    reader.end();
  } catch (error) {
    if (error instanceof Refusal) return `${name}: ${error.message}`;
    if (!errorCode(error)) throw error;
    if (!signal.aborted) return `Can't read ${name}: ${describeError(error)}.`;
  }
  return undefined;
}

function openSocket(ipVersion: IpVersion, port: number): CaptureSocket {
  try {
    return new CaptureSocket(ipVersion, port);
  } catch (error) {
    throw new Failure(`Can't capture: ${describeError(error)}. Run as root, or with the capability CAP_NET_RAW.`);
  }
}

/** Watches until the signal. A reply to a relay may leave by any interface, so all are watched for those. */
export async function watchInterfaces(
  names: readonly string[],
  { ipVersion, port }: { ipVersion: IpVersion; port: number },
  sink: Sink,
  signal: AbortSignal,
): Promise<undefined> {
  const devices = listInterfaces();
  const unknown = names.find((name) => name !== 'any' && !devices.some((device) => device.name === name));
  if (unknown !== undefined)
    throw new Failure(
      `There is no interface ${unknown}. This machine has ${devices.map(({ name }) => name).join(', ')}.`,
    );
  const nameOf = new Map(devices.map(({ index, name }) => [index, name]));
  const addresses6 = ipVersion === 6 ? listAddresses6() : undefined;
  const addresses = devices.map(({ index, name, addresses: own }) => {
    const all = addresses6
      ? (addresses6.get(index) ?? []).map(({ address }) => address).sort()
      : own.map(({ address }) => uint32(address));
    return [name, all] as const;
  });

  const now = (): number => Date.now() / 1000;
  const take = ({ time, interfaceIndex, vlanTag, packetType, sender, etherType, packet }: CapturedPacket): void => {
    const name = nameOf.get(interfaceIndex) ?? `interface ${interfaceIndex}`;
    const isWatched = names.includes(name) || names.includes('any');
    const isOutgoing = packetType === PacketType.outgoing;
    if (isWatched || isOutgoing)
      sink.frame({ time, segment: withVlan(name, vlanTag), isOutgoing, sender, etherType, packet }, !isWatched);
  };
  const socket = openSocket(ipVersion, port);
  try {
    sink.begin(now(), new Map(addresses));
    socket.listen(take);
    while (!signal.aborted) {
      await sleep(TICK_MS);
      sink.dropped(socket.takeDrops(), now());
      sink.advance(now());
    }
    for (let batch = 0; batch < MAX_LAST_BATCHES && socket.read(take); batch++);
  } finally {
    socket.close();
  }
  return undefined;
}
