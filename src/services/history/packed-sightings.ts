import { EVENTS, type Sighting } from '../../inspect/history/sighting.js';
import type { IpVersion } from '../../language/option-registry.js';
import { type Bytes, readUint32 } from '../../wire/bytes.js';

// Sightings wait, and cross to the writer's process, as bytes: objects would cost the serving thread far more.

/** Longer values are cut, as one option's would be. */
const MAX_FIELD = 255;
const MAX_SIGHTING = 3 + 4 * 4 + 9 * (1 + MAX_FIELD);
/** About 4,000 sightings, which are one transaction. */
const CHUNK_BYTES = 256 * 1024;

export class SightingPacker {
  private readonly bytes = new Uint8Array(CHUNK_BYTES);
  private readonly view = new DataView(this.bytes.buffer);
  private at = 0;

  get isEmpty(): boolean {
    return this.at === 0;
  }

  get isFull(): boolean {
    return this.at > CHUNK_BYTES - MAX_SIGHTING;
  }

  add(sighting: Sighting): void {
    const { bytes } = this;
    bytes[this.at++] = EVENTS.indexOf(sighting.event);
    bytes[this.at++] = sighting.length;
    bytes[this.at++] = Number(sighting.isFixed);
    if (typeof sighting.address === 'number') this.number(sighting.address);
    else this.field(sighting.address);
    this.number(sighting.time);
    this.number(sighting.ends);
    this.number(sighting.seen);
    this.number(sighting.request);
    this.field(sighting.mac);
    this.field(sighting.client);
    this.field(sighting.name);
    this.field(sighting.host);
    this.field(sighting.vendor);
    this.field(sighting.via);
    this.field(sighting.circuit);
    this.field(sighting.remote);
  }

  take(): Uint8Array {
    const chunk = this.bytes.slice(0, this.at);
    this.at = 0;
    return chunk;
  }

  private number(value: number): void {
    this.view.setUint32(this.at, value);
    this.at += 4;
  }

  private field(data: Bytes): void {
    const { bytes } = this;
    const length = Math.min(data.length, MAX_FIELD);
    let { at } = this;
    bytes[at++] = length;
    for (let index = 0; index < length; index++) bytes[at++] = data.charCodeAt(index);
    this.at = at;
  }
}

/** It can be read again, if a write must be repeated. */
export const unpackSightings = (chunk: Uint8Array, ipVersion: IpVersion): Iterable<Sighting> => ({
  [Symbol.iterator]: () => sightingsIn(chunk, ipVersion),
});

function* sightingsIn(chunk: Uint8Array, ipVersion: IpVersion): Generator<Sighting> {
  const data = Buffer.from(chunk.buffer, chunk.byteOffset, chunk.length).toString('latin1');
  let at = 0;
  const byte = (): number => data.charCodeAt(at++);
  const number = (): number => {
    at += 4;
    return readUint32(data, at - 4);
  };
  const field = (): Bytes => {
    const length = byte();
    at += length;
    return data.slice(at - length, at);
  };
  while (at < data.length) {
    yield {
      event: EVENTS[byte()] ?? 'ended',
      length: byte(),
      isFixed: byte() === 1,
      address: ipVersion === 4 ? number() : field(),
      time: number(),
      ends: number(),
      seen: number(),
      request: number(),
      mac: field(),
      client: field(),
      name: field(),
      host: field(),
      vendor: field(),
      via: field(),
      circuit: field(),
      remote: field(),
    };
  }
}
