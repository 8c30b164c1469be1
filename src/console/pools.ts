import type { Pool } from '../inspect/shapes.js';
import { amountText } from '../inspect/terms.js';
import { ask } from './api.js';
import { attempt, button, byId, fill, make } from './dom.js';
import { counted, whole } from './format.js';
import { searchFor } from './leases.js';
import { toneOfUse } from './overview.js';
import { IS_DHCP6 } from './protocol.js';

const STEP = 30;
const MOST = 990;
const TYPES = { na: 'addresses', ta: 'temporary addresses', pd: 'prefixes' };
let limit = STEP;

/** IPv6 subnets are too large to draw, so there a pool leads to its leases. */
export const addressMap = IS_DHCP6 ? undefined : await import('./address-map.js');

function poolRow(pool: Pool): HTMLElement {
  const {
    network,
    subnets: [subnet = ''],
    ranges,
    source,
    used,
    percent,
    type,
  } = pool;
  const size = `${amountText(Number(pool.exactSize ?? pool.size), whole)}${type ? ` ${TYPES[type]}` : ''}`;
  const filled = make('span');
  filled.style.width = `${used > 0 ? Math.max(percent, 1) : 0}%`;
  // A range within one /24 ends in its last octet alone.
  const first = ranges[0]?.replace(/^((?:\d+\.){3})(\d+)-\1/, '$1$2-');
  const row = button(
    `pool ${toneOfUse(percent)}`,
    `${addressMap ? 'Map' : 'Leases of'} ${network}, pool ${ranges[0]}: ${percent}% used`,
    () => (addressMap ? Promise.all([addressMap.showSubnet(subnet), refreshPools()]) : searchFor(ranges[0] ?? '')),
    make(
      'span',
      '',
      `${network} `,
      make('span', 'mono muted', ranges.length > 1 ? `${first} +${ranges.length - 1}` : first),
    ),
    make('span', 'muted', `${whole(used)} / ${size}`),
    make('b', '', `${Math.floor(percent)}%`),
    make('span', 'bar', filled),
  );
  row.dataset.key = `${type} ${ranges[0]}`;
  row.title = `${ranges.join(', ')}\n${source}`;
  if (addressMap) row.ariaPressed = String(subnet === addressMap.chosenSubnet());
  return make('li', '', row);
}

export async function refreshPools(): Promise<void> {
  const { items, total, next } = await ask('pools', { limit });
  const fullest = items[0]?.subnets[0];
  if (addressMap && fullest && !addressMap.chosenSubnet()) void attempt(() => addressMap.showSubnet(fullest));
  fill(byId('pools'), ...items.map(poolRow), total === 0 && make('li', 'empty', 'The config declares no range.'));
  fill(byId('pool-count'), `${counted(total, 'pool')}, the fullest first`);
  byId('more-pools').hidden = next === null || limit >= MOST;
}

byId('more-pools').addEventListener('click', () => {
  limit = Math.min(limit * 3, MOST);
  void attempt(refreshPools);
});
