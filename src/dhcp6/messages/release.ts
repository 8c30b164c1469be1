import type { Prefix6 } from '../../wire/address6.js';
import type { Exchange } from '../exchange.js';
import { leaseText } from '../log-text.js';
import type { IaType } from '../packet/ia.js';
import { takeBack } from '../steps/give-back.js';
import { releaseLease } from '../steps/transitions.js';
import { acceptForThisServer } from '../steps/validate.js';

const releaseLine = ({ duidText }: Exchange, type: IaType, named: Prefix6): string =>
  `Client ${duidText} releases ${type === 'pd' ? 'prefix' : 'address'} ${leaseText(type, named)}`;

/** RFC 8415 section 18.3.7. */
export function answerRelease(exchange: Exchange): void {
  const ias = acceptForThisServer(exchange);
  if (!ias) return;
  takeBack(exchange, ias, {
    reason: 'released',
    bound(type, named, lease) {
      exchange.log(releaseLine(exchange, type, named));
      if (lease?.state === 'active') releaseLease(exchange, lease);
    },
    unbound: (type, named) => exchange.log(`${releaseLine(exchange, type, named)}, which is not leased to it.`),
  });
}
