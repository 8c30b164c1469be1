import type { OptionDefinition, OptionRegistry, OptionSpace } from '../language/option-registry.js';
import { MAX_CLASSES } from '../policy/classify.js';
import type { ClientRequest } from '../policy/evaluation.js';
import type { Membership } from '../policy/model.js';
import type { PacketView } from '../policy/packet-view.js';
import { type Bytes, withoutTrailingNuls } from '../wire/bytes.js';
import { decodeSuboptions } from '../wire/suboptions.js';
import { decodeFqdn } from './packet/fqdn.js';
import type { Packet, RelayLayer } from './packet/message.js';
import { Code } from './packet/option-codes.js';
import { findOption, type Options } from './packet/options.js';

const NO_VALUES: ReadonlyMap<number, Bytes> = new Map();

/** The options of a client's message, or of one Relay-forward, as expressions see them. */
class MessageView implements PacketView {
  private decodedSpaces: Map<OptionSpace, ReadonlyMap<number, Bytes>> | undefined;
  private outer: MessageView | undefined;

  /** `relays[depth]` is the Relay-forward around this message. */
  constructor(
    private readonly options: Options,
    private readonly registry: OptionRegistry,
    private readonly relays: readonly RelayLayer[],
    private readonly depth: number,
  ) {}

  get relay(): PacketView | undefined {
    const layer = this.relays[this.depth];
    this.outer ??= layer && new MessageView(layer.options, this.registry, this.relays, this.depth + 1);
    return this.outer;
  }

  option(option: OptionDefinition): Bytes | undefined {
    const { space, code } = option;
    const value = space === this.registry.dhcp6 ? findOption(this.options, code) : this.optionsIn(space).get(code);
    const { format } = space.byCode.get(code) ?? option;
    return value && format.fields.at(-1) === 'text' ? withoutTrailingNuls(value) : value;
  }

  /** Decoded on first use. Of a repeated code the first counts. */
  optionsIn(space: OptionSpace): ReadonlyMap<number, Bytes> {
    this.decodedSpaces ??= new Map();
    let values = this.decodedSpaces.get(space);
    if (!values) {
      // Entered first, so that spaces which encapsulate each other end here.
      this.decodedSpaces.set(space, NO_VALUES);
      values = this.decode(space);
      this.decodedSpaces.set(space, values);
    }
    return values;
  }

  private decode(space: OptionSpace): ReadonlyMap<number, Bytes> {
    const { registry, options } = this;
    if (space === registry.dhcp6) return new Map(options.toReversed().map(({ code, value }) => [code, value]));
    if (space === registry.fqdn) return decodeFqdn(findOption(options, Code.clientFqdn) ?? '');
    const { container } = space;
    if (!container || container.space.byCode.get(container.code) !== container) return NO_VALUES;
    if (container.space !== registry.dhcp6)
      return decodeSuboptions(this.optionsIn(container.space).get(container.code) ?? '', space.framing);
    // Each vendor has a Vendor-specific Information option of its own.
    const containers = options.filter(({ code }) => code === container.code).reverse();
    return new Map(containers.flatMap(({ value }) => [...decodeSuboptions(value, space.framing)]));
  }
}

/** A request as expressions see it, and what matching has found out about its sender. */
export class Client extends MessageView implements ClientRequest {
  /** Whether a host declaration matches, on any link. */
  known = false;
  readonly classes: Membership[] = [];
  /** For ISC dhcpd's permits, any message without a DHCPv4 message type is BOOTP. */
  readonly isBootp = true;

  constructor({ message, relays }: Packet, registry: OptionRegistry) {
    super(message.options, registry, relays, 0);
  }

  join(membership: Membership): void {
    if (this.classes.length < MAX_CLASSES) this.classes.push(membership);
  }
}
