import type { ComponentChildren } from 'preact';
import type { Asked } from '../lib/api.js';
import { counted, whole } from '../lib/format.js';
import { go, linkWith, type Query } from '../lib/route.js';
import { Loaded } from '../parts/basics.js';

const PAGE_SIZE = 30;

/** The URL has the cursor of each page up to this one, since the API can only go forward. */
const cursorsIn = ({ cursors }: Query): string[] => cursors?.split('|') ?? [];

export const pagingOf = (query: Query) => ({ limit: PAGE_SIZE, cursor: cursorsIn(query).at(-1) });

/** The history does not count its rows. */
export interface Listed<Row = unknown> {
  readonly items: readonly Row[];
  readonly total?: number;
  readonly next: string | null;
}

interface Props<Page> {
  asked: Asked<Page>;
  noun: string;
  query: Query;
  children(page: Page): ComponentChildren;
}

/** The buttons that turn the pages come before the rows, so that the keyboard need not pass all of those. */
export function Paged<Page extends Listed>({ asked, noun, query, children }: Props<Page>) {
  const cursors = cursorsIn(query);
  const first = cursors.length * PAGE_SIZE;
  const turn = (text: string, path: string[] | false) => (
    <button
      type="button"
      class="quiet"
      aria-disabled={!path}
      onClick={() => path && !asked.isLoading && go(linkWith({ cursors: path.join('|') }))}
    >
      {text}
    </button>
  );
  const pager = ({ items, total, next }: Page) => {
    const range = `${whole(first + 1)}–${whole(first + items.length)}`;
    if (first === 0 && next === null)
      return (
        items.length > 0 && (
          <div class="pager">
            <output>{counted(items.length, noun)}</output>
          </div>
        )
      );
    return (
      <div class="pager">
        <output>{total === undefined ? range : `${range} of ${counted(total, noun)}`}</output>
        {turn('Previous', first > 0 && cursors.slice(0, -1))}
        {turn('Next', next !== null && [...cursors, next])}
      </div>
    );
  };
  return (
    <Loaded asked={asked}>
      {(page) => (
        <>
          {pager(page)}
          {children(page)}
        </>
      )}
    </Loaded>
  );
}
