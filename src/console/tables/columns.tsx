import type { Lease } from '../../inspect/shapes.js';
import { MATCH_LABELS } from '../../inspect/terms.js';
import { IS_DHCP6 } from '../lib/site.js';
import { type Client, ClientLink, SearchLink, Why } from '../parts/basics.js';
import type { Column } from './table.js';

// Columns that several tables have.

export const clientColumn: Column<Client & { maker?: string | null }> = {
  title: 'Device',
  sort: IS_DHCP6 ? 'duid' : 'mac',
  class: IS_DHCP6 ? 'long' : 'tight',
  cell: (row) =>
    (row.duid ?? row.mac) && (
      <span title={row.maker ?? undefined}>
        <ClientLink client={row} />
      </span>
    ),
};

export const Name = ({ name }: { name: string | null }) => (name ? <bdi>{name}</bdi> : null);

type Plugged = Pick<Lease, 'switch' | 'port'>;

/** Left out where no relay tells them. */
export const portColumns = (rows: readonly Plugged[]): Column<Plugged>[] =>
  (
    [
      ['Switch', 'switch'],
      ['Port', 'port'],
    ] as const
  )
    .filter(([, field]) => rows.some((row) => row[field]))
    .map(([title, field]) => ({ title, sort: field, cell: (row) => row[field] && <SearchLink text={row[field]} /> }));

type Matched = Pick<Lease, 'matched'>;

/** Says why a row was found, if any was found by a field that is not among those `shown`. */
export const matchColumn = (rows: readonly Matched[], shown: readonly string[]): Column<Matched> | false =>
  rows.some(({ matched }) => matched && !shown.includes(matched.field)) && {
    title: 'Found by',
    cell: ({ matched }) =>
      matched && (
        <Why>
          {MATCH_LABELS[matched.field]}: <bdi>{matched.value}</bdi>
        </Why>
      ),
  };

export const Addresses = ({ all }: { all: readonly string[] }) => (
  <span class="addresses">{all.map((text, index) => [index > 0 && ', ', <SearchLink key={text} text={text} />])}</span>
);
