import { randomUUID } from 'node:crypto';
import type { Dhcp6 } from '../../dhcp6/commit-rules.js';
import { serverDuidDeclaration, storedServerDuid } from '../../dhcp6/leases/contents.js';
import { isStorableDuid } from '../../dhcp6/leases/lease.js';
import { DUID_EPOCH, DuidType, duidLl, duidLlt } from '../../dhcp6/packet/duid.js';
import { Code } from '../../dhcp6/packet/option-codes.js';
import type { NetworkInterface } from '../../linux/net/interfaces.js';
import { evaluateGlobals } from '../../policy/globals.js';
import type { Policy } from '../../policy/model.js';
import type { Core } from '../../services/service.js';
import { type Bytes, colonHex, uint16 } from '../../wire/bytes.js';
import { ETHERNET } from '../../wire/hardware.js';

function newDuid({ serverDuid }: Policy, devices: readonly NetworkInterface[], now: number): Bytes {
  const address = devices.find(({ isEthernet }) => isEthernet)?.hardwareAddress;
  if (!address) return uint16(DuidType.uuid) + Buffer.from(randomUUID().replaceAll('-', ''), 'hex').toString('latin1');
  const hardware = { type: ETHERNET, address };
  return serverDuid.type === 'LL' ? duidLl(hardware) : duidLlt(hardware, (now - DUID_EPOCH) >>> 0);
}

/**
 * Chooses the server's DUID in ISC dhcpd's order, and stores it. Rejects if a new one cannot be stored: clients would
 * come to know a DUID that the next start has forgotten.
 */
export async function settleServerDuid(core: Core<Dhcp6>, devices: readonly NetworkInterface[]): Promise<Bytes> {
  const { policy, environment } = core.context;
  const slot = policy.options.dhcp6.byCode.get(Code.serverId)?.slot;
  const option = slot === undefined ? undefined : evaluateGlobals(policy, environment).data(slot);
  const stored = storedServerDuid(core.declarations);
  const configured = policy.serverDuid.value;
  if (!option && stored && configured && stored !== configured)
    core.log('error', `server-duid has no effect: the leases are stored with the DUID ${colonHex(stored)}.`);
  const known = option || stored || configured;
  const duid = known ?? newDuid(policy, devices, core.now());
  if (duid === stored || !isStorableDuid(duid)) return duid;
  if (await core.declare(serverDuidDeclaration(duid, { hexIds: policy.leaseFormat.hexIds }))) {
    // On a shared store, another server may have been first.
    return storedServerDuid(core.declarations) ?? duid;
  }
  if (known) return known;
  throw new Error(`Can't store the server's new DUID: ${core.storeFailure ?? 'the write failed'}.`);
}
