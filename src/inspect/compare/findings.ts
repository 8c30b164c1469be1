import type { Position } from '../../language/source.js';
import type { Network, Policy } from '../../policy/model.js';
import { formatPrefix6 } from '../../wire/address6.js';
import type { Bytes } from '../../wire/bytes.js';
import { subnetText } from '../dhcp4/addresses.js';
import { readable, sourceOf } from '../text.js';
import { type Difference, EXCUSES, type Excuse, type Touched } from './model.js';

const MAX_CAUSES = 1000;
const MAX_CLIENTS_REMEMBERED = 50_000;
const MAX_VALUE_LENGTH = 300;

interface Example {
  readonly time: string;
  readonly request: string;
  readonly client: string;
  readonly via: string | null;
  readonly theirs: string;
  readonly ours: string;
}

export interface Cause {
  readonly subject: string;
  /** Of requests. */
  count: number;
  /** `FILE:LINE` in our config. */
  readonly source: string | null;
  readonly why: string | null;
  readonly deliberate: string | null;
  readonly example: Example;
}

const shortened = (text: string): string =>
  text.length > MAX_VALUE_LENGTH ? `${text.slice(0, MAX_VALUE_LENGTH)}...` : text;

/** Counts requests, groups their differences by cause, and notes what of the config they have used. */
export class Findings {
  requests = 0;
  different = 0;
  private readonly causes = new Map<string, Cause>();
  /** Why each client's answer differs. Its next requests name an address that we would not have given it. */
  private readonly firstCauses = new Map<Bytes, Cause>();
  private readonly excused = new Map<Excuse, number>();
  private readonly touched = new Set<object>();

  constructor(private readonly policy: Policy) {}

  excuse(excuse: Excuse): void {
    this.excused.set(excuse, (this.excused.get(excuse) ?? 0) + 1);
  }

  touch({ network, classes, hosts }: Touched): void {
    for (const each of [...classes, ...hosts, ...(network ? [network] : [])]) this.touched.add(each);
  }

  add(client: Bytes, differences: readonly Difference[], describe: () => Omit<Example, 'theirs' | 'ours'>): void {
    const { firstCauses } = this;
    this.requests++;
    if (differences.length > 0) this.different++;
    const outcome = differences.find(({ kind }) => kind !== 'detail');
    if (!outcome) firstCauses.delete(client);
    // The options of another address, or of another type of answer, would differ as a matter of course.
    const causes = outcome
      ? [firstCauses.get(client) ?? this.causeOf(outcome, describe)]
      : differences.map((difference) => this.causeOf(difference, describe));
    for (const cause of new Set(causes)) cause.count++;
    if (firstCauses.size >= MAX_CLIENTS_REMEMBERED) firstCauses.clear();
    if (outcome && causes[0]) firstCauses.set(client, causes[0]);
  }

  summary() {
    const { policy, touched, requests, different } = this;
    const named = (name: string, { position }: { position: Position }) => ({ name, source: sourceOf(position) });
    const subnetsOf = ({ subnets, subnets6 }: Network) =>
      policy.options.ipVersion === 4
        ? subnets.map((subnet) => named(subnetText(subnet), subnet))
        : subnets6.map((subnet) => named(formatPrefix6(subnet), subnet));
    const unused = (all: Iterable<{ name: Bytes; position: Position }>) =>
      [...all].filter((each) => !touched.has(each)).map((each) => named(readable(each.name), each));
    return {
      requests,
      different,
      causes: [...this.causes.values()].sort((a, b) => b.count - a.count),
      notCompared: [...this.excused].map(([reason, count]) => ({ reason, count, text: EXCUSES[reason] })),
      untouched: {
        subnets: policy.networks.filter((network) => !touched.has(network)).flatMap(subnetsOf),
        classes: unused(policy.classes.values()),
        hosts: unused(policy.hosts.byName.values()),
      },
    };
  }

  private causeOf(difference: Difference, describe: () => Omit<Example, 'theirs' | 'ours'>): Cause {
    const { position, why } = difference.origin();
    const { deliberate = null, theirs, ours } = difference;
    let { subject } = difference;
    let source = position ? sourceOf(position) : null;
    const keyOf = (): string => `${subject} ${source} ${deliberate}`;
    if (this.causes.size >= MAX_CAUSES && !this.causes.has(keyOf())) [subject, source] = ['further causes', null];
    const cause = this.causes.get(keyOf()) ?? {
      subject,
      count: 0,
      source,
      why: why ?? null,
      deliberate,
      example: { ...describe(), theirs: shortened(theirs), ours: shortened(ours) },
    };
    this.causes.set(keyOf(), cause);
    return cause;
  }
}
