import type { Protocol, Trial, Visit } from './model.js';

const OTHER_OUTCOME = 1000;

const distance = ({ differences, excuse }: Trial): number =>
  excuse ? 0.5 : differences.reduce((sum, { kind }) => sum + (kind === 'detail' ? 1 : OTHER_OUTCOME), 0);

/**
 * Our answer that comes closest to the running server's, among all that the capture leaves open: the link, the second
 * that its clock showed, and leases that the table may lack. Leases that it rests on stay in the table.
 */
export function closestTrial<Body, Link, Lease>(
  protocol: Protocol<Body, Link, Lease>,
  visit: Visit<Body>,
  [firstLink, ...otherLinks]: readonly [Link, ...Link[]],
): Trial {
  const now = Math.floor(visit.request.datagram.time);
  protocol.expire(now - 1);
  let best = protocol.decide(visit, firstLink, now);
  if (distance(best) === 0) return best;
  let link = firstLink;
  const improves = (trial: Trial): boolean => {
    if (distance(trial) >= distance(best)) return false;
    best = trial;
    return true;
  };
  for (const other of otherLinks) if (distance(best) > 0 && improves(protocol.decide(visit, other, now))) link = other;
  for (const time of [now - 1, now, now + 1, now + 2]) {
    if (distance(best) === 0) return best;
    protocol.expire(Math.min(time, now + 1));
    improves(protocol.decide(visit, link, time));
  }

  let supposed: readonly Lease[] | undefined;
  for (const leases of distance(best) < 1 ? [] : protocol.suppositions(visit, link, now)) {
    const undo = protocol.suppose(leases);
    if (improves(protocol.decide(visit, link, now))) supposed = leases;
    undo();
  }
  if (!supposed) return best;
  protocol.suppose(supposed);
  return distance(best) === 0 ? { ...best, excuse: 'unknown-lease' } : best;
}
