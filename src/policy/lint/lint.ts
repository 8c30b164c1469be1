import type { Work } from '../../language/work.js';
import { impossibleComparisons } from './comparisons.js';
import { globalDnsParameters, keyAlgorithms } from './dns.js';
import { fixedAddresses, hardwareLengths, hostsInsideSubnets, twoAddressesOnOneSubnet } from './hosts.js';
import {
  closedPools,
  contradictingMasks,
  misplacedRouters,
  overlappingSubnets,
  unusableRangeEnds,
  unusedFailoverPeers,
} from './networks.js';
import { defaultAboveMaximum, omapiWithoutKey, oversizedSuboptions, parameterValues } from './parameters.js';
import type { Linted, Rule } from './rule.js';
import { unhonouredStatements } from './unhonoured.js';

const RULES: readonly Rule[] = [
  fixedAddresses,
  twoAddressesOnOneSubnet,
  hardwareLengths,
  hostsInsideSubnets,
  overlappingSubnets,
  misplacedRouters,
  contradictingMasks,
  unusableRangeEnds,
  closedPools,
  unusedFailoverPeers,
  defaultAboveMaximum,
  parameterValues,
  omapiWithoutKey,
  impossibleComparisons,
  oversizedSuboptions,
  globalDnsParameters,
  keyAlgorithms,
  unhonouredStatements,
];

/** Checks what only the config as a whole can show. */
export function* lint(linted: Linted): Work<void> {
  const syntaxIsSound = linted.syntaxIsSound && linted.diagnostics.errorCount === 0;
  for (const rule of RULES) {
    rule({ ...linted, syntaxIsSound });
    yield;
  }
}
