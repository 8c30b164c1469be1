import { newSighting, type Sighting } from '../../inspect/history/sighting.js';
import { SqliteDatabase } from '../../services/history/database/sqlite.js';
import { HistoryWriter } from '../../services/history/writer.js';
import { parseAddress } from '../../wire/address.js';
import { parseColonHex } from '../../wire/bytes.js';

const HOUR = 3600;
const DAY = 24 * HOUR;

export interface Device {
  readonly mac: string;
  readonly name: string;
  readonly vendor: string;
  readonly switch: string;
  readonly port: string;
}

export interface Past {
  /** In seconds since 1970, as are the other times. */
  readonly until: number;
  readonly stays: readonly { device: Device; address: string; relay: string; from: number; to: number }[];
  /** Each by its first range, with the use that it reaches in the afternoon. */
  readonly pools: readonly { range: string; size: number; peak: number }[];
}

const grantOf = ({ device, address, relay, from, to }: Past['stays'][number]): Sighting => ({
  ...newSighting('granted', parseAddress(address) ?? 0, 32, from),
  ends: to,
  mac: parseColonHex(device.mac) ?? '',
  name: device.name,
  vendor: device.vendor,
  via: relay,
  circuit: device.port,
  remote: device.switch,
});

/** Low at night, and lower at the weekend. */
function shareOfPeak(time: number): number {
  const date = new Date(time * 1000);
  const daylight = Math.max(0, Math.sin(((date.getHours() - 6) / 16) * Math.PI));
  return 0.2 + daylight * (date.getDay() % 6 === 0 ? 0.25 : 0.8 - date.getDay() / 40);
}

/** Begins a DHCPv4 history with a made-up week. */
export async function writePast(file: string, { until, stays, pools }: Past): Promise<void> {
  const database = new SqliteDatabase(file, 4, { owner: undefined, leaseFile: undefined });
  const start = until - 7 * DAY;
  const writer = new HistoryWriter(database, 4, start);
  try {
    for (let time = start; time <= until; time += time < until - DAY ? HOUR : HOUR / 4) {
      const samples = pools.map(
        ({ range, size, peak }) => [range, Math.round(peak * shareOfPeak(time)), size] as const,
      );
      const isLast = time === until;
      await writer.write({ time, pools: samples, sightings: isLast ? stays.map(grantOf) : [], isLast });
    }
  } finally {
    await database.close();
  }
}
