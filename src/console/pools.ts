import type { Pool } from '../inspect/shapes.js';
import { chosenSubnet, showSubnet } from './address-map.js';
import { ask } from './api.js';
import { attempt, button, byId, fill, make } from './dom.js';
import { counted, whole } from './format.js';
import { toneOfUse } from './overview.js';

const STEP = 30;
const MOST = 990;
let limit = STEP;

function poolRow({ network, subnets: [subnet = ''], ranges, source, size, used, percent }: Pool): HTMLElement {
  const filled = make('span');
  filled.style.width = `${used > 0 ? Math.max(percent, 1) : 0}%`;
  // A range within one /24 ends in its last octet alone.
  const first = ranges[0]?.replace(/^((?:\d+\.){3})(\d+)-\1/, '$1$2-');
  const row = button(
    `pool ${toneOfUse(percent)}`,
    `Map ${network}, pool ${ranges[0]}: ${percent}% used`,
    () => Promise.all([showSubnet(subnet), refreshPools()]),
    make(
      'span',
      '',
      `${network} `,
      make('span', 'mono muted', ranges.length > 1 ? `${first} +${ranges.length - 1}` : first),
    ),
    make('span', 'muted', `${whole(used)} / ${whole(size)}`),
    make('b', '', `${Math.floor(percent)}%`),
    make('span', 'bar', filled),
  );
  row.dataset.key = ranges[0];
  row.title = `${ranges.join(', ')}\n${source}`;
  row.ariaPressed = String(subnet === chosenSubnet());
  return make('li', '', row);
}

export async function refreshPools(): Promise<void> {
  const { items, total, next } = await ask('pools', { limit });
  const fullest = items[0]?.subnets[0];
  if (fullest && !chosenSubnet()) void attempt(() => showSubnet(fullest));
  fill(byId('pools'), ...items.map(poolRow), total === 0 && make('li', 'empty', 'The config declares no range.'));
  fill(byId('pool-count'), `${counted(total, 'pool')}, the fullest first`);
  byId('more-pools').hidden = next === null || limit >= MOST;
}

byId('more-pools').addEventListener('click', () => {
  limit = Math.min(limit * 3, MOST);
  void attempt(refreshPools);
});
