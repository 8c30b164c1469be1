import type { Exchange } from '../exchange.js';
import { assignLeases } from '../steps/assign.js';
import { acceptForThisServer } from '../steps/validate.js';

/** RFC 8415 section 18.3.4. NoBinding sends the client back to a Request. An empty IA asks for a new lease. */
export function answerRenew(exchange: Exchange): void {
  const ias = acceptForThisServer(exchange);
  if (!ias) return;
  assignLeases(exchange, ias, {
    offLink: 'withdraw',
    unavailable: 'refuse',
    grantsFree: false,
    reportsShortage: false,
    keepsOtherLength: false,
    commits: () => true,
  });
}
