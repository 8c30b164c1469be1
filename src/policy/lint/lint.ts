import type { Work } from '../../language/work.js';
import { globalDnsParameters, keyAlgorithms } from './dns.js';
import { fixedAddresses, hardwareLengths, hostsInsideSubnets } from './hosts.js';
import {
  closedPools,
  overlappingSubnets,
  routersOutsideSubnet,
  unusableRangeEnds,
  unusedFailoverPeers,
} from './networks.js';
import { defaultAboveMaximum, oversizedSuboptions, parameterValues } from './parameters.js';
import type { Linted, Rule } from './rule.js';
import { unhonouredStatements } from './unhonoured.js';

const RULES: readonly Rule[] = [
  fixedAddresses,
  hardwareLengths,
  hostsInsideSubnets,
  overlappingSubnets,
  routersOutsideSubnet,
  unusableRangeEnds,
  closedPools,
  unusedFailoverPeers,
  defaultAboveMaximum,
  parameterValues,
  oversizedSuboptions,
  globalDnsParameters,
  keyAlgorithms,
  unhonouredStatements,
];

/** Checks what only the config as a whole can show. */
export function* lint(linted: Linted): Work<void> {
  for (const rule of RULES) {
    rule(linted);
    yield;
  }
}
