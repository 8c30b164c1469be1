import type { OptionDefinition, OptionSpace } from '../language/option-registry.js';
import { MAX_CLASSES } from '../policy/classify.js';
import type { ClientRequest } from '../policy/evaluation.js';
import type { Membership, Policy } from '../policy/model.js';
import { type Bytes, uint8, withoutTrailingNuls } from '../wire/bytes.js';
import { Code } from '../wire/option-codes.js';
import { decodeSuboptions } from '../wire/suboptions.js';
import { decodeFqdn } from './packet/fqdn.js';
import { type Message, MessageType } from './packet/message.js';

const NO_OPTIONS: ReadonlyMap<number, Bytes> = new Map();

/** A request as expressions see it, and what matching has found out about its sender. */
export class Client implements ClientRequest {
  readonly type: number;
  /** The hardware type's byte, then the address. */
  readonly hardware: Bytes;
  /** Option 61, or empty. */
  readonly uid: Bytes;
  /** Option 82 as sent, or as kept from the client's last relayed request. Undefined if it holds no sub-option. */
  agent: Bytes | undefined;
  private isAgentRestored = false;
  /** Whether a host declaration matches. */
  known = false;
  readonly classes: Membership[] = [];
  /** The space that `parse-vendor-option` has read option 43 as. */
  private vendorSpace: OptionSpace | undefined;
  private decodedSpaces: Map<OptionSpace, ReadonlyMap<number, Bytes>> | undefined;

  constructor(
    readonly message: Message,
    readonly raw: Bytes,
    private readonly policy: Policy,
  ) {
    this.type = message.options.get(Code.messageType)?.charCodeAt(0) || MessageType.BOOTP;
    this.hardware = uint8(message.htype) + message.chaddr;
    this.uid = message.options.get(Code.clientIdentifier) ?? '';
    this.agent = message.options.get(Code.agentInformation);
    if (this.agent !== undefined && this.optionsIn(policy.options.agent).size === 0) this.agent = undefined;
  }

  get isBootp(): boolean {
    return this.type === MessageType.BOOTP;
  }

  get bootFields(): Message {
    return this.message;
  }

  /** The sub-options of option 82 that came in this very request. */
  get relayedOptions(): ReadonlyMap<number, Bytes> {
    return this.agent === undefined || this.isAgentRestored ? NO_OPTIONS : this.optionsIn(this.policy.options.agent);
  }

  /** The latest definition of the code decides whether it is text, by whichever name it is read. */
  option(option: OptionDefinition): Bytes | undefined {
    const { space, code, slot } = option;
    const value = this.optionsIn(space).get(code);
    if (value === undefined || (value === '' && slot === Code.hostName)) return undefined;
    const { format } = space.byCode.get(code) ?? option;
    return format.fields.at(-1) === 'text' ? withoutTrailingNuls(value) : value;
  }

  /** The request's options in one space, decoded on first use. */
  optionsIn(space: OptionSpace): ReadonlyMap<number, Bytes> {
    if (space === this.policy.options.dhcp) return this.message.options;
    this.decodedSpaces ??= new Map();
    let options = this.decodedSpaces.get(space);
    if (!options) {
      // Entered first, so that spaces which encapsulate each other end here.
      this.decodedSpaces.set(space, NO_OPTIONS);
      options = this.decode(space);
      this.decodedSpaces.set(space, options);
    }
    return options;
  }

  restoreAgentOptions(agent: Bytes): void {
    this.agent = agent;
    this.isAgentRestored = true;
    this.decodedSpaces = undefined;
  }

  readVendorOptionAs(space: OptionSpace): void {
    this.vendorSpace = space;
    this.decodedSpaces = undefined;
  }

  join(membership: Membership): void {
    if (this.classes.length < MAX_CLASSES) this.classes.push(membership);
  }

  private decode(space: OptionSpace): ReadonlyMap<number, Bytes> {
    const { container } = space;
    let data: Bytes | undefined;
    if (space === this.policy.options.agent) data = this.agent;
    else if (space === this.vendorSpace) data = this.message.options.get(Code.vendorOptions);
    else if (container && container.space.byCode.get(container.code) === container) {
      data = this.optionsIn(container.space).get(container.code);
    }
    if (data === undefined) return NO_OPTIONS;
    return space === this.policy.options.fqdn ? decodeFqdn(data) : decodeSuboptions(data, space.framing);
  }
}
