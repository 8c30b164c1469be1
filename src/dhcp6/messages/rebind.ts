import type { Exchange } from '../exchange.js';
import { assignLeases } from '../steps/assign.js';
import { isValidForAnyServer, readIas } from '../steps/validate.js';

/** RFC 8415 section 18.3.5. The client's own server is silent, so it may keep whatever is free here. */
export function answerRebind(exchange: Exchange): void {
  const ias = isValidForAnyServer(exchange) && readIas(exchange);
  if (!ias) return;
  assignLeases(exchange, ias, {
    offLink: 'withdraw',
    unavailable: 'withdraw',
    grantsFree: true,
    reportsShortage: false,
    keepsOtherLength: true,
    commits: () => true,
  });
}
