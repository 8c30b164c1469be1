import { UNSPECIFIED6 } from '../../wire/address6.js';
import { type Exchange, subnetOf } from '../exchange.js';
import type { Ia } from '../packet/ia.js';
import { Code } from '../packet/option-codes.js';
import { isConfigured } from '../reply/reply-options.js';
import { type AssignmentRules, assignLeases } from '../steps/assign.js';
import { isValidForAnyServer, readIas } from '../steps/validate.js';

// RFC 8415 sections 18.3.1 and 18.3.9. What the client names is only a hint.

const ADVERTISE: AssignmentRules = {
  offLink: 'omit',
  unavailable: 'omit',
  grantsFree: true,
  reportsShortage: true,
  keepsOtherLength: false,
  commits: () => false,
};

export function answerSolicit(exchange: Exchange): void {
  const ias = isValidForAnyServer(exchange) && readIas(exchange);
  if (!ias) return;
  if (exchange.option(Code.rapidCommit) === undefined) return assignLeases(exchange, ias, ADVERTISE);
  // Rapid commit needs both sides to want it.
  assignLeases(exchange, ias, {
    ...ADVERTISE,
    commits: (evaluation) => isConfigured(evaluation, Code.rapidCommit) && !hintsAtAnotherLink(exchange, ias),
  });
}

/** As with ISC dhcpd, such a client gets an Advertise, so that it can still choose a server that knows its address. */
const hintsAtAnotherLink = ({ network }: Exchange, ias: readonly Ia[]): boolean =>
  ias.some(
    ({ type, leases }) =>
      type === 'na' && leases.some(({ address }) => address !== UNSPECIFIED6 && network && !subnetOf(network, address)),
  );
