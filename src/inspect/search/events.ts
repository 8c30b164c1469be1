import type { Family } from '../../engine/family.js';
import type { Work } from '../../language/work.js';
import { type Inspector, overlap, type Subject, type View, type Vocabulary } from '../inspector.js';
import type { Event, EventSearch, Question } from '../shapes.js';
import type { OUTCOMES } from '../terms.js';
import { duidFrom, hardwareFrom, Refusal, refuseFields } from '../text.js';
import type { Facts } from './facts.js';
import { networkTest } from './leases.js';
import { Query } from './query.js';

/** A decision as it is shown, as it is searched, and the question that would make `explain` repeat it. */
export interface EventRecord {
  readonly event: Event;
  readonly facts: Facts;
  readonly question: Question | undefined;
}

export interface EventFilter {
  /** On the packet path, so the record is made only if the rest of the filter has passed and needs it. */
  wants(reason: string, subject: Subject, record: () => EventRecord): boolean;
  show(record: EventRecord): Event;
}

function outcomeOf({ refused, handled }: Vocabulary, { reason, reply }: Event): (typeof OUTCOMES)[number] | undefined {
  if (refused.includes(reason) || refused.includes(reply ?? '')) return 'refused';
  if (reply) return 'answered';
  return handled.has(reason) ? undefined : 'dropped';
}

function typeFrom({ typeName }: Vocabulary, text: string): string {
  const names = new Set(
    Array.from({ length: 256 }, (_, type) => typeName(type)).filter((name) => !/\d|unknown/i.test(name)),
  );
  const wanted = text.trim().toLowerCase().replace(/^dhcp/, '');
  const type = [...names].find((name) => name.toLowerCase() === wanted);
  if (!type) throw new Refusal(`type must be one of: ${[...names].join(', ')}.`);
  return type;
}

export function* eventFilterFrom<F extends Family>(
  { vocabulary, ipVersion, parseSpan }: Inspector<F>,
  view: View<F>,
  search: EventSearch,
): Work<EventFilter> {
  const { address, reason, outcome } = search;
  if (ipVersion === 4) refuseFields(search, ['duid'], 6);
  const [mac, duid] = [search.mac ? hardwareFrom(search.mac) : '', search.duid ? duidFrom(search.duid) : ''];
  const span = address ? parseSpan(address.trim()) : undefined;
  if (address && !span) throw new Refusal(`${address} is not an address, a range or a subnet.`);
  if (reason && !Object.hasOwn(vocabulary.reasons, reason))
    throw new Refusal(`reason must be one of: ${Object.keys(vocabulary.reasons).join(', ')}.`);
  const type = search.type && typeFrom(vocabulary, search.type);
  const isOnNetwork = search.network && networkTest(view, search.network, parseSpan);
  const query = yield* Query.from(search.q, parseSpan, view);
  const tests: ((record: EventRecord) => boolean)[] = [];
  if (type) tests.push(({ event }) => event.request === type || event.reply === type);
  if (outcome) tests.push(({ event }) => outcomeOf(vocabulary, event) === outcome);
  if (isOnNetwork) tests.push(({ facts }) => isOnNetwork(facts));
  if (query) tests.push(({ facts }) => query.finds(facts));
  return {
    wants: (name, subject, record) =>
      (!reason || name === reason) &&
      subject.mac.includes(mac) &&
      subject.duid.includes(duid) &&
      (!span || subject.spans.some((each) => overlap(each, span))) &&
      tests.every((test) => test(record())),
    show: ({ event, facts }) => query?.mark(event, facts, event.address) ?? event,
  };
}

export function matchingEvents(records: readonly EventRecord[], { wants }: EventFilter): EventRecord[] {
  return records.filter((record) => wants(record.event.reason, { duid: '', ...record.facts }, () => record));
}
