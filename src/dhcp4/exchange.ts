import type { Network } from '../policy/model.js';
import { type Address, formatAddress } from '../wire/address.js';
import { type Bytes, colonHex, readUint32 } from '../wire/bytes.js';
import { AgentCode, Code } from '../wire/option-codes.js';
import { Client } from './client.js';
import type { Context, Request } from './decision.js';
import { DecisionBuilder } from './decision-builder.js';
import { isPlainHostname } from './leases/format-lease.js';
import type { Lease } from './leases/lease.js';
import type { Message } from './packet/message.js';

const MAX_LOGGED_HOSTNAME = 64;

/** The deliberation about one request. */
export class Exchange extends DecisionBuilder {
  readonly message: Message;
  readonly client: Client;
  /** Option 82's link selection, or else option 118. */
  readonly selectedSubnet: Bytes | undefined;
  /** The network that the client is on. */
  readonly network: Network | undefined;
  /** The relay's address or the interface's name, for log lines. */
  readonly via: string;
  readonly hardwareText: string;

  constructor(
    context: Context,
    readonly request: Request,
    now: number,
  ) {
    super(context, now);
    const { message, link } = request;
    const { policy } = context;
    this.message = message;
    this.client = new Client(message, request.raw, policy);
    this.selectedSubnet = this.agentOption(AgentCode.linkSelection) ?? message.options.get(Code.subnetSelection);
    if (this.selectedSubnet !== undefined) {
      this.network =
        this.selectedSubnet.length === 4 ? policy.subnets.find(readUint32(this.selectedSubnet))?.network : undefined;
    } else this.network = message.giaddr ? policy.subnets.find(message.giaddr)?.network : link.network;
    this.via = message.giaddr ? formatAddress(message.giaddr) : link.name;
    this.hardwareText = colonHex(message.chaddr);
  }

  agentOption(code: number): Bytes | undefined {
    return this.client.agent === undefined ? undefined : this.client.optionsIn(this.policy.options.agent).get(code);
  }

  addressOption(code: number): Address | undefined {
    const value = this.message.options.get(code);
    return value !== undefined && value.length >= 4 ? readUint32(value) : undefined;
  }

  /** `MAC (name) via VIA`, as log lines about a request end. */
  describeSender(lease: Lease | undefined): Bytes {
    const identity = this.message.htype ? this.hardwareText : lease ? uidInLog(lease.uid) : '<no identifier>';
    return `${identity} ${this.nameInLog(lease)}via ${this.via}`;
  }

  nameInLog(lease: Lease | undefined): Bytes {
    if (!lease) return '';
    const { hostname } = lease;
    if (hostname === '') {
      // A lease cannot tell an empty name from none, but its client's request can.
      const isHeld = lease.hardware === this.client.hardware && lease.ends > this.now && lease.cltt !== 0;
      return isHeld && this.message.options.get(Code.hostName)?.startsWith('\0') ? '() ' : '';
    }
    const isPlain = hostname.length <= MAX_LOGGED_HOSTNAME && isPlainHostname(hostname);
    return isPlain ? `(${hostname}) ` : '(Hostname Unsuitable for Printing) ';
  }
}

const uidInLog = (uid: Bytes): Bytes => (/[^ -~]/.test(uid) ? colonHex(uid.slice(0, 20)) : `"${uid.slice(0, 57)}"`);
