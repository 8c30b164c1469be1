import type { Pool } from '../../inspect/shapes.js';
import { amountText } from '../../inspect/terms.js';
import { whole } from '../lib/format.js';
import { linkTo } from '../lib/route.js';
import type { Tone } from '../parts/basics.js';
import { Table, type TableProps } from './table.js';

const TYPES = { na: 'addresses', ta: 'temporary addresses', pd: 'prefixes' };

export const toneOfUse = (percent: number): Tone => (percent >= 90 ? 'bad' : percent >= 75 ? 'warn' : 'info');

export const sizeText = ({ exactSize, size, type }: Pool): string =>
  `${amountText(Number(exactSize ?? size), whole)}${type ? ` ${TYPES[type]}` : ''}`;

/** The API caps the number, which for a /64 is too large to be exact. */
export const freeText = ({ exactSize, size, free }: Pool): string =>
  amountText(size === Number.MAX_SAFE_INTEGER ? Number(exactSize) : free, whole);

function rangeText({ ranges: [first = '', ...others] }: Pool): string {
  // A range within one /24 ends in its last octet alone.
  const short = first.replace(/^((?:\d+\.){3})(\d+)-\1/, '$1$2-');
  return others.length > 0 ? `${short} +${others.length}` : short;
}

const Use = ({ pool: { used, percent } }: { pool: Pool }) => (
  <span class={`use ${toneOfUse(percent)}`}>
    <span class="bar">
      <span style={{ width: `${used > 0 ? Math.max(percent, 1) : 0}%` }} />
    </span>
    <b>{Math.floor(percent)}%</b>
  </span>
);

export const PoolTable = ({ isBrief, ...props }: TableProps<Pool> & { isBrief?: boolean }) => (
  <Table
    {...props}
    keyOf={({ type, ranges }) => `${type} ${ranges[0]}`}
    columns={[
      {
        title: 'Network',
        sort: 'network',
        cell: ({ network, ranges, type }) => <a href={linkTo('pool', { range: ranges[0], type })}>{network}</a>,
      },
      { title: 'Range', sort: 'address', class: 'mono', cell: rangeText },
      { title: 'Use', sort: 'percent', class: 'wide', cell: (pool) => <Use pool={pool} /> },
      !isBrief && { title: 'Used', sort: 'used', class: 'number labelled', cell: ({ used }) => whole(used) },
      { title: 'Free', sort: 'free', class: 'number labelled', cell: freeText },
      !isBrief && {
        title: 'Abandoned',
        sort: 'abandoned',
        class: 'number labelled',
        cell: ({ abandoned }) => whole(abandoned),
      },
      !isBrief && { title: 'Size', sort: 'size', class: 'number labelled', cell: sizeText },
    ]}
  />
);
