import type { IpVersion } from '../../language/option-registry.js';
import type { Work } from '../../language/work.js';
import { impossibleComparisons } from './comparisons.js';
import { globalDnsParameters, keyAlgorithms } from './dns.js';
import {
  fixedAddresses,
  hardwareLengths,
  hostsInsideSubnets,
  parametersTooLateInHosts,
  twoAddressesOnOneSubnet,
} from './hosts.js';
import { fixedAddresses6, hostIdentifiers6 } from './hosts6.js';
import { preferredAboveValid, renewalAfterRebinding } from './lifetimes6.js';
import {
  closedPools,
  contradictingMasks,
  misplacedRouters,
  overlappingSubnets,
  unusableRangeEnds,
  unusedFailoverPeers,
} from './networks.js';
import { overlappingRanges6, overlappingSubnets6, subnetsOfBothProtocols } from './networks6.js';
import { dhcp4StatementsIn6, dhcp6StatementsIn4, nullValuesIn6 } from './other-protocol.js';
import { defaultAboveMaximum, omapiWithoutKey, oversizedSuboptions, parameterValues } from './parameters.js';
import type { Linted, Rule } from './rule.js';
import { unhonouredStatements } from './unhonoured.js';

const FOR_BOTH: readonly Rule[] = [
  hardwareLengths,
  hostsInsideSubnets,
  closedPools,
  unusedFailoverPeers,
  parameterValues,
  omapiWithoutKey,
  impossibleComparisons,
  oversizedSuboptions,
  globalDnsParameters,
  keyAlgorithms,
  unhonouredStatements,
];

const RULES: Readonly<Record<IpVersion, readonly Rule[]>> = {
  4: [
    fixedAddresses,
    twoAddressesOnOneSubnet,
    parametersTooLateInHosts,
    overlappingSubnets,
    misplacedRouters,
    contradictingMasks,
    unusableRangeEnds,
    defaultAboveMaximum,
    dhcp6StatementsIn4,
    ...FOR_BOTH,
  ],
  6: [
    subnetsOfBothProtocols,
    fixedAddresses6,
    hostIdentifiers6,
    overlappingSubnets6,
    overlappingRanges6,
    preferredAboveValid,
    renewalAfterRebinding,
    dhcp4StatementsIn6,
    nullValuesIn6,
    ...FOR_BOTH,
  ],
};

/** Checks what only the config as a whole can show. */
export function* lint(linted: Linted): Work<void> {
  const syntaxIsSound = linted.syntaxIsSound && linted.diagnostics.errorCount === 0;
  for (const rule of RULES[linted.policy.options.ipVersion]) {
    yield* rule({ ...linted, syntaxIsSound }) ?? [];
    yield;
  }
}
