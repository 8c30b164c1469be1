import type { IpVersion } from '../../language/option-registry.js';
import type { LeaseKey } from '../../leases/record.js';
import { colonHex } from '../../wire/bytes.js';
import { readable, textOrHex } from '../text.js';
import type { Sighting } from './sighting.js';

// How sightings become rows. A row is one client's time with one address, at one place and under one name.

/** Empty for a row that lasts, or has lasted, until its lease ran out. */
export type Ending = '' | 'released' | 'declined' | 'replaced' | 'changed' | 'ended';

/** The fields are those of a sighting, as text. */
export interface Row {
  id: number;
  address: LeaseKey;
  length: number;
  starts: number;
  ends: number;
  seen: number;
  ending: Ending;
  isFixed: boolean;
  request: number;
  mac: string;
  client: string;
  name: string;
  host: string;
  vendor: string;
  via: string;
  circuit: string;
  remote: string;
  /** The other relays that pass on the same requests: a line of via, circuit and remote for each, split by tabs. */
  copies: string;
}

const COPY_SECONDS = 2;
/** A time service may set the clock back by this much, and the server takes no notice. */
const SMALL_STEP_SECONDS = 10;
const MAX_COPIES = 3;

const rowOf = (sighting: Sighting): Row => ({
  id: 0,
  address: sighting.address,
  length: sighting.length,
  starts: sighting.time,
  ends: Math.max(sighting.time, sighting.ends),
  seen: sighting.seen,
  ending: '',
  isFixed: sighting.isFixed,
  request: sighting.request,
  mac: colonHex(sighting.mac),
  client: colonHex(sighting.client),
  name: sighting.name && readable(sighting.name),
  host: sighting.host && readable(sighting.host),
  vendor: sighting.vendor && readable(sighting.vendor),
  via: sighting.via && readable(sighting.via),
  circuit: sighting.circuit && textOrHex(sighting.circuit),
  remote: sighting.remote && textOrHex(sighting.remote),
  copies: '',
});

const contradicts = (a: string, b: string): boolean => a !== '' && b !== '' && a !== b;
const hasPort = ({ circuit, remote }: Row): boolean => circuit !== '' || remote !== '';
const placeOf = ({ via, circuit, remote }: Row): string => `${via}\t${circuit}\t${remote}`;

/** Applies sightings, in their order, to the latest row of each address. */
export class Timeline {
  /** The rows that are new or have changed. */
  readonly touched = new Set<Row>();
  private readonly latest = new Map<LeaseKey, Row>();

  /** With `isShared`, several servers write by one clock, and a sighting may come after a later one of another's. */
  constructor(
    latest: readonly Row[],
    private lastId: number,
    private readonly ipVersion: IpVersion,
    private readonly isShared: boolean,
    private readonly now: number,
  ) {
    for (const row of latest) this.latest.set(row.address, row);
  }

  add(sighting: Sighting): void {
    const { event } = sighting;
    const last = this.latest.get(sighting.address);
    if (event === 'granted' || event === 'renewed') this.addGrant(rowOf(sighting), last, event === 'renewed');
    else if (event === 'stored') this.addLease(rowOf(sighting), last);
    else if (!last || last.ending || last.isFixed !== sighting.isFixed || last.ends <= sighting.time) return;
    else if (event === 'absent') {
      if (sighting.time >= last.seen) this.close(last, sighting.time, 'ended');
    } else if (this.isSameHolder(last, rowOf(sighting)) && !(this.isShared && sighting.time < last.seen))
      this.close(last, sighting.time, event);
  }

  private addGrant(next: Row, last: Row | undefined, isRenewal: boolean): void {
    if (!last) return this.begin(next);
    const isSameHolder = this.isSameHolder(last, next);
    const isEarlier = next.seen < last.seen || (last.ending !== '' && next.seen < last.ends);
    if (this.isShared && isEarlier) return this.addLate(next, last, isSameHolder);
    if (isSameHolder && this.lastsUntil(last, next.starts) && !this.isFromBeforeStepBack(last, next.starts))
      return this.renew(last, next, isRenewal);
    this.handOver(last, next);
  }

  /** The lease table knows less than a request tells, and what it knows may be older. */
  private addLease(next: Row, last: Row | undefined): void {
    if (!last) return this.begin(next);
    const isSameHolder = this.isSameHolder(last, next);
    const isNews = next.seen > last.seen;
    if (isSameHolder && !last.ending && this.isFromBeforeStepBack(last) && next.starts <= this.now) {
      const row = { ...last, starts: this.now, seen: this.now, ends: next.ends };
      // The same moment, by the old clock.
      this.close(last, last.ends - Math.max(0, next.ends - this.now), 'changed');
      return this.begin(row);
    }
    if (isSameHolder && this.lastsUntil(last, next.starts)) {
      // Under DHCPv6 a relay may have told a better MAC than the DUID has.
      if (isNews) return this.renew(last, { ...next, mac: last.mac }, true);
      const ends = Math.max(next.ends, last.starts);
      // The clock may have been set back since the client was heard.
      const seen = this.isShared || next.starts > this.now ? last.seen : Math.min(last.seen, this.now);
      if (ends !== last.ends || seen !== last.seen) this.touched.add(Object.assign(last, { ends, seen }));
      return;
    }
    const isOutdated = isSameHolder && last.ending ? next.seen < last.ends : !isNews;
    if (isOutdated && (this.isShared || last.isFixed)) return;
    next.starts = Math.max(next.starts, isSameHolder ? Math.min(last.ends, next.ends) : last.seen);
    if (next.starts < next.ends) this.handOver(last, next);
  }

  /** Another server has already written what happened next. */
  private addLate(next: Row, last: Row, isSameHolder: boolean): void {
    if (next.starts >= last.starts) return;
    if (isSameHolder && next.ends >= last.starts) {
      last.starts = next.starts;
      if (!last.via) Object.assign(last, { via: next.via, circuit: next.circuit, remote: next.remote });
      this.touched.add(last);
      return;
    }
    this.begin(next);
    if (next.ends > last.starts) this.close(next, last.starts, this.endingBy(next, last));
    this.latest.set(last.address, last);
  }

  /** Extends the row, unless the client has moved or has changed its name: what was true before must stay. */
  private renew(last: Row, next: Row, isPartial: boolean): void {
    const isCopy = this.noteCopy(last, next);
    const hasMoved =
      !isCopy &&
      (contradicts(last.via, next.via) ||
        contradicts(last.circuit, next.circuit) ||
        contradicts(last.remote, next.remote) ||
        (!isPartial && (last.via ? placeOf(last) !== placeOf(next) : hasPort(last) && !hasPort(next))));
    const hasOtherMac = last.mac !== next.mac && next.mac !== '' && !isPartial && !isCopy;
    const isRenamed = contradicts(last.name, next.name) || contradicts(last.host, next.host);
    const splits = hasMoved || hasOtherMac || isRenamed || contradicts(last.client, next.client);
    const row = splits ? { ...last, starts: Math.max(next.starts, last.starts), mac: next.mac || last.mac } : last;
    if (splits) {
      this.close(last, row.starts, 'changed');
      this.begin(row);
    }
    if (hasMoved)
      Object.assign(row, { via: isPartial && !next.via ? row.via : '', circuit: '', remote: '', copies: '' });
    if (!isCopy) {
      row.via ||= next.via;
      row.circuit ||= next.circuit;
      row.remote ||= next.remote;
    }
    if (splits) row.client = next.client || row.client;
    else if (this.ipVersion === 4) row.client ||= next.client;
    row.name = next.name || row.name;
    row.host = next.host || row.host;
    row.vendor = next.vendor || row.vendor;
    row.request = next.request;
    row.seen = next.seen;
    row.ends = Math.max(next.ends, row.starts);
    this.touched.add(row);
  }

  /** Whether the request came through a second relay of the same link, which must not look like a move. */
  private noteCopy(last: Row, next: Row): boolean {
    if (!contradicts(last.via, next.via)) return false;
    const copies = last.copies ? last.copies.split('\n') : [];
    if (copies.includes(placeOf(next))) return true;
    if (next.request !== last.request || next.seen - last.seen > COPY_SECONDS) return false;
    last.copies = [...copies, placeOf(next)].slice(-MAX_COPIES).join('\n');
    return true;
  }

  private handOver(last: Row, next: Row): void {
    if (last.ends > next.starts) this.close(last, next.starts, last.ending || this.endingBy(last, next));
    this.begin(next);
  }

  /** A client whose lease becomes a reservation, or the other way round, has not lost its address. */
  private endingBy(row: Row, next: Row): Ending {
    return this.isSameClient(row, next) ? 'changed' : 'replaced';
  }

  private isFromBeforeStepBack(row: Row, time = this.now): boolean {
    return !this.isShared && row.starts > time + SMALL_STEP_SECONDS;
  }

  private lastsUntil(row: Row, time: number): boolean {
    return row.ending === '' && row.ends >= time;
  }

  private isSameHolder(a: Row, b: Row): boolean {
    return a.length === b.length && a.isFixed === b.isFixed && this.isSameClient(a, b);
  }

  private isSameClient(a: Row, b: Row): boolean {
    return this.ipVersion === 6 || (a.mac === '' && b.mac === '') ? a.client === b.client : a.mac === b.mac;
  }

  private begin(row: Row): void {
    row.id = ++this.lastId;
    this.latest.set(row.address, row);
    this.touched.add(row);
  }

  /** No row ends before its client was last heard, whatever has happened to the clock. */
  private close(row: Row, time: number, ending: Ending): void {
    row.ends = Math.max(time, row.starts, Math.min(row.seen, row.ends));
    row.ending = ending;
    this.touched.add(row);
  }
}
