import type { Work } from '../../language/work.js';
import type { Host, Policy } from '../../policy/model.js';
import { colonHex, utf8Bytes } from '../../wire/bytes.js';
import { mapInSteps } from '../paging.js';
import type * as shapes from '../shapes.js';
import { plainText, Refusal, readable } from '../text.js';
import { readSheet, type Sheet } from './columns.js';
import type { Planner, Step } from './planner.js';
import type { HostImport, ImportRow, Wish } from './shapes.js';
import { decodeSheet, type Row, readRows } from './spreadsheet.js';

const MAX_SHOWN_CHARACTERS = 300;
/** A line break, and then what looks like another row's address. */
const SWALLOWED_ROW = /\n.*[,;\t](\d+(\.\d+){3}|([\da-f]{2}[:-]){5}|[\da-f]{4}:[\da-f]*:)/i;

export interface PlannedRow {
  readonly shown: ImportRow;
  readonly step?: Step;
}

export function* openSheet({ csv, base64 }: HostImport, policy: Policy): Work<Sheet> {
  if ((csv === undefined) === (base64 === undefined)) throw new Refusal('Give the file as either csv or base64.');
  const text = csv ?? decodeSheet(Buffer.from(base64 ?? '', 'base64'));
  yield;
  return readSheet(yield* readRows(text), policy.options.ipVersion);
}

const shorten = (text: string): string =>
  plainText(text.length > MAX_SHOWN_CHARACTERS ? `${text.slice(0, 100)}…${text.slice(-150)}` : text);

const addressesIn = ({ address = '', prefix = '' }: Wish): string[] => `${address} ${prefix}`.match(/[^\s,;]+/g) ?? [];

/** The config has hosts that no import could make, and an export must come back as no change. */
function isAsExported(wish: Wish, { hosts }: Policy, show: (host: Host) => shapes.Host): boolean {
  const written = utf8Bytes(wish.name ?? '');
  const unescaped = written.replace(/\\([0-3][0-7]{2})/g, (_, code) => String.fromCharCode(Number.parseInt(code, 8)));
  const host = hosts.byName.get(written) ?? hosts.byName.get(unescaped);
  if (!host) return false;
  const { mac, duid, clientId, fixedAddresses } = show(host);
  const row = [wish.mac ?? '', wish.duid ?? wish.clientId ?? '', ...addressesIn(wish)];
  return row.join() === [mac ?? '', duid ?? clientId ?? '', ...fixedAddresses].join();
}

export function planRows(
  sheet: Sheet,
  planner: Planner,
  policy: Policy,
  show: (host: Host) => shapes.Host,
): Work<PlannedRow[]> {
  const planRow = (row: Row): PlannedRow => {
    const { line, cells } = row;
    const wish = sheet.wishIn(row);
    const uid = wish.duid ?? wish.clientId;
    const asWritten = (action: ImportRow['action'], problem: string | null): PlannedRow => ({
      shown: {
        line,
        action,
        name: shorten(wish.name ?? ''),
        mac: wish.mac ? shorten(wish.mac) : null,
        duid: uid ? shorten(uid) : null,
        fixedAddresses: addressesIn(wish).map(shorten),
        problem,
        notes: [],
      },
    });
    if (cells.some((cell) => SWALLOWED_ROW.test(cell)))
      return asWritten('refuse', 'A quote that is not closed has swallowed the next line.');
    try {
      const step = planner.planRow(wish, `line ${line}`);
      const { action, name, device, fixed, notes } = step;
      const ids = { mac: colonHex(device.hardware, 1) || null, duid: colonHex(device.uid) || null };
      const fixedAddresses = fixed.map(({ text }) => text);
      return { step, shown: { line, action, name: readable(name), ...ids, fixedAddresses, problem: null, notes } };
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      return isAsExported(wish, policy, show)
        ? asWritten('unchanged', null)
        : asWritten('refuse', shorten(error.message));
    }
  };
  return mapInSteps(sheet.rows, planRow);
}
