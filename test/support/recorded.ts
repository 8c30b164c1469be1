import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { WITNESS4 } from '../../src/inspect/dhcp4/witness.js';
import { WITNESS6 } from '../../src/inspect/dhcp6/witness.js';
import type { HistorySearch } from '../../src/inspect/history/shapes.js';
import { SqliteDatabase } from '../../src/services/history/database/sqlite.js';
import { SightingPacker, unpackSightings } from '../../src/services/history/packed-sightings.js';
import { HistoryReader } from '../../src/services/history/reader.js';
import { Recorder } from '../../src/services/history/recorder.js';
import { type Batch, HistoryWriter } from '../../src/services/history/writer.js';
import { EPOCH, type Simulator } from './simulator.js';
import type { Simulator6 } from './simulator6.js';

/** A simulated server's history, in a real file. Times in and out are seconds after `EPOCH`. */
export class Recorded {
  /** While it is off, the server runs without a history. */
  isOn = true;
  /** As when the store fails. */
  withholdsReplies = false;
  writer: HistoryWriter;
  readonly database: SqliteDatabase;
  private readonly reader: HistoryReader;
  private readonly recorder;
  private readonly packer = new SightingPacker();

  constructor(
    private readonly server: Simulator | Simulator6,
    private readonly ipVersion: 4 | 6 = 4,
  ) {
    const folder = fs.mkdtempSync(join(tmpdir(), 'dhcpd-ts-history-'));
    onTestFinished(() => fs.rmSync(folder, { recursive: true }));
    const path = join(folder, 'history.db');
    this.database = new SqliteDatabase(path, ipVersion, { owner: undefined, leaseFile: undefined });
    this.reader = new HistoryReader(new SqliteDatabase(path, ipVersion), ipVersion);
    const core = {
      get table() {
        return server.table;
      },
      now: () => server.now,
    };
    const witness = ipVersion === 6 ? WITNESS6 : WITNESS4;
    this.recorder = new Recorder(core, witness, (sighting) => this.isOn && this.packer.add(sighting));
    server.onApplied = (decision, request) => {
      for (const change of decision.changes) this.recorder.changed(change);
      if (request) this.recorder.decided(decision, request);
      if (decision.reply && !this.withholdsReplies) this.recorder.replied(decision, request);
    };
    this.start();
  }

  start() {
    this.isOn = true;
    this.writer = new HistoryWriter(this.database, this.ipVersion, this.server.now);
    this.catchUp();
  }

  catchUp() {
    Array.from(this.recorder.recordTable());
  }

  async stop() {
    await this.flush({ isLast: true });
    this.isOn = false;
  }

  flush(more: Partial<Batch> = {}) {
    const sightings = unpackSightings(this.packer.take(), this.ipVersion);
    return this.writer.write({ sightings, time: this.server.now, ...more });
  }

  async search({ at, ...search }: Omit<HistorySearch, 'at'> & { at?: number } = {}) {
    if (this.isOn) await this.flush();
    return this.reader.search({ ...search, ...(at === undefined ? {} : { at: `${EPOCH + at}` }) }, this.server.now);
  }

  poolUse(query) {
    return this.reader.poolUse(query, this.server.now);
  }

  /** Each row as `FROM-TO STATE CLIENT DETAIL...`, the oldest first. A client is the last octet of its identifier. */
  async rows(search: Parameters<Recorded['search']>[0] = {}, ...details: string[]) {
    return (await this.search(search)).items.reverse().map((entry) => {
      const client = Number.parseInt((entry.duid ?? entry.mac).slice(-2), 16);
      return [spanText(entry), entry.state, client, ...details.map((name) => entry[name] ?? '-')].join(' ');
    });
  }
}

export const spanText = ({ from, to }) =>
  [from, to].map((time) => (time ? Date.parse(time) / 1000 - EPOCH : '')).join('-');
