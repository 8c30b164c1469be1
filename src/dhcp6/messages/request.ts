import type { Exchange } from '../exchange.js';
import { assignLeases } from '../steps/assign.js';
import { acceptForThisServer } from '../steps/validate.js';

/** RFC 8415 section 18.3.2. A client that cannot have what it was advertised gets something else. */
export function answerRequest(exchange: Exchange): void {
  const ias = acceptForThisServer(exchange);
  if (!ias) return;
  assignLeases(exchange, ias, {
    offLink: 'refuse',
    unavailable: 'omit',
    grantsFree: true,
    reportsShortage: true,
    keepsOtherLength: false,
    commits: () => true,
  });
}
