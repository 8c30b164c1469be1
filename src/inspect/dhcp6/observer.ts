import type { Dhcp6 } from '../../dhcp6/commit-rules.js';
import type { Decision, IaOutcome, Request } from '../../dhcp6/decision.js';
import { Exchange } from '../../dhcp6/exchange.js';
import { MAX_DUID_LENGTH } from '../../dhcp6/packet/duid.js';
import { MessageType } from '../../dhcp6/packet/message-types.js';
import { Code } from '../../dhcp6/packet/option-codes.js';
import type { Network } from '../../policy/model.js';
import { colonHex } from '../../wire/bytes.js';
import type { Choice, Observed, ObservedPool, Observer, Witness } from '../alerts/model.js';
import { viaOf } from './decisions.js';
import { countPool } from './pool-count.js';

const RESOURCES = { na: 'addresses', ta: 'temporary addresses', pd: 'prefixes' } as const;

/** Asking for a type that the link has no range of, as many clients do for prefixes, is no shortage. */
const isShortage = ({ asked, passedOver }: IaOutcome): boolean =>
  passedOver.some(({ pool, why }) => why === 'full' && pool.ranges.some(({ kind }) => kind === asked.type));

export class Observer6 implements Observer<Dhcp6> {
  constructor(
    private readonly server: Observed<Dhcp6>,
    private readonly witness: Witness,
  ) {}

  poolsOf({ pools6 }: Network): ObservedPool[] {
    const observed: ObservedPool[] = [];
    for (const pool of pools6) {
      for (const counted of countPool(pool, this.server.table)) {
        const { kind = 'na', length } = pool.ranges.find((range) => range === counted.key) ?? {};
        observed.push({
          counted,
          permits: pool,
          resource: RESOURCES[kind],
          length: kind === 'pd' ? length : undefined,
        });
      }
    }
    return observed;
  }

  /** The servers on one store share a DUID, and the engine knows it. */
  isOurs(): boolean {
    return false;
  }

  decided({ reason, network, ias }: Decision, request: Request): void {
    // A Renew that names another server shows only where the client's lease once came from.
    if (reason === 'not-our-server-id' && request.packet.message.type === MessageType.request)
      this.witness.chosen(() => this.examine(request));
    for (const ia of ias)
      if (network && ia.grants.length === 0 && (reason === 'table-full' || isShortage(ia)))
        this.witness.refused(network, RESOURCES[ia.asked.type]);
  }

  private examine(request: Request): Choice | undefined {
    const exchange = new Exchange(this.server.context, request, this.server.now());
    const network = exchange.locate();
    // Where this server gives only options, or nothing, the addresses are another's to give.
    if (!network?.pools6.some(({ ranges }) => ranges.length > 0)) return undefined;
    const client = exchange.duid.slice(0, MAX_DUID_LENGTH);
    return {
      server: colonHex(exchange.option(Code.serverId)?.slice(0, MAX_DUID_LENGTH) ?? '') || 'with an empty DUID',
      client,
      example: `${colonHex(client)} sent it a Request via ${viaOf(request)}`,
      network,
      isCertain: true,
      isStranger: () => true,
    };
  }
}
