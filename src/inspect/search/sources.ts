import type { Family } from '../../engine/family.js';
import type { Work } from '../../language/work.js';
import { type Bytes, parseColonHex, utf8Bytes } from '../../wire/bytes.js';
import type { HistoryEntry, HistoryPage, HistorySearch } from '../history/shapes.js';
import type { Inspector, LookUpName, View } from '../inspector.js';
import { Refusal } from '../text.js';
import type { EventRecord } from './events.js';
import type { Facts } from './facts.js';
import { networkAt } from './networks.js';

/** All that `search` and `device` ask. */
export interface Sources<F extends Family> {
  readonly inspector: Inspector<F>;
  /** Does work on the leases and the config without holding up packets. */
  run<Result>(start: (view: View<F>) => Work<Result>): Promise<Result>;
  readonly view: View<F>;
  readonly lookUpName: LookUpName;
  /** Rejects if `signal` ends it early. */
  pause(milliseconds: number, signal: AbortSignal): Promise<void>;
  /** Only a daemon has them. */
  readonly events: readonly EventRecord[] | undefined;
  readonly history: { search(search: HistorySearch, signal?: AbortSignal): Promise<HistoryPage> } | undefined;
}

/** A history that fails takes nothing from the rest of an answer. */
export async function askHistory<F extends Family>(
  { history }: Sources<F>,
  search: HistorySearch,
  signal?: AbortSignal,
): Promise<{ history: HistoryPage | null; historyProblem: string | null }> {
  try {
    return { history: (await history?.search(search, signal)) ?? null, historyProblem: null };
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    return { history: null, historyProblem: error.message };
  }
}

/** From an identifier that is shown as text, or else as hex. */
export const bytesOfShown = (text: string | null | undefined): Bytes =>
  parseColonHex(text ?? '') ?? utf8Bytes(text ?? '');

export function factsOfEntry<F extends Family>({ inspector, view }: Sources<F>, entry: HistoryEntry): Facts {
  const span = inspector.parseSpan(entry.address);
  const idOf = (text: string | null): Bytes => (text?.includes(':') ? bytesOfShown(text) : utf8Bytes(text ?? ''));
  return {
    spans: span ? [span] : [],
    mac: bytesOfShown(entry.mac),
    duid: bytesOfShown(entry.duid),
    clientId: bytesOfShown(entry.clientId),
    name: utf8Bytes([entry.hostname, entry.host].filter(Boolean).join(', ')),
    circuitId: idOf(entry.circuitId),
    remoteId: idOf(entry.remoteId),
    relay: entry.relay ?? entry.interface ?? '',
    vendorClass: utf8Bytes(entry.vendorClass ?? ''),
    network: networkAt(view.context.policy, span?.first)?.name,
  };
}
