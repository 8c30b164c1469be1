import type { ComponentChildren } from 'preact';
import { go, linkWith } from '../lib/route.js';
import { Empty } from '../parts/basics.js';

export interface Column<Row> {
  /** A column of buttons has none. */
  readonly title?: string;
  /** What the API calls this order. */
  readonly sort?: string;
  /** `labelled` repeats the title in each row on a phone, where the table has no columns. */
  readonly class?: string;
  cell(row: Row): ComponentChildren;
}

export interface TableProps<Row> {
  rows: readonly Row[];
  /** What to say if there are no rows. */
  empty: ComponentChildren;
  /** The order in force, such as `name` or `-name`. Without it, the table cannot be sorted. */
  sort?: string;
}

function Header<Row>({ column: { title, sort: name, class: look }, sort }: { column: Column<Row>; sort?: string }) {
  const classes = look?.includes('number') ? 'number' : undefined;
  if (!name || sort === undefined) return <th class={classes}>{title ?? <span class="unseen">Actions</span>}</th>;
  const order = sort === name ? 'ascending' : sort === `-${name}` ? 'descending' : undefined;
  return (
    <th class={classes} aria-sort={order}>
      <button type="button" onClick={() => go(linkWith({ sort: sort === name ? `-${name}` : name }))}>
        {title}
      </button>
    </th>
  );
}

export function Table<Row>(
  props: TableProps<Row> & { columns: readonly (Column<NoInfer<Row>> | false)[]; keyOf(row: NoInfer<Row>): unknown },
) {
  const { rows, empty, sort, keyOf } = props;
  const columns = props.columns.filter((column) => column !== false);
  if (rows.length === 0) return <Empty>{empty}</Empty>;
  return (
    <table class="rows">
      <thead>
        <tr>
          {columns.map((column) => (
            <Header key={column.title ?? ''} column={column} sort={sort} />
          ))}
        </tr>
      </thead>
      <tbody>
        {rows.map((row) => (
          <tr key={keyOf(row)}>
            {columns.map(({ title = '', class: classes, cell }) => (
              <td key={title} class={classes} data-title={title}>
                {cell(row)}
              </td>
            ))}
          </tr>
        ))}
      </tbody>
    </table>
  );
}
