import type { LogLevel } from '../language/syntax.js';
import type { Host, Network, Pool, Subnet } from '../policy/model.js';
import { type Address, formatAddress } from '../wire/address.js';
import { type Bytes, colonHex, readUint32 } from '../wire/bytes.js';
import { AgentCode, Code } from '../wire/option-codes.js';
import { Client } from './client.js';
import { type Context, DecisionBuilder, type Reason, type Request } from './decision.js';
import { isPlainHostname } from './leases/format-lease.js';
import type { Lease } from './leases/lease.js';
import type { Message } from './packet/message.js';

const MAX_LOGGED_HOSTNAME = 64;

/** An address that a client could have: a host's fixed address, or a lease from a pool. */
export interface Candidate {
  readonly lease: Lease;
  readonly subnet: Subnet;
  readonly pool: Pool | undefined;
  /** Set for a fixed address, whose lease is never stored. */
  readonly fixedFor: Host | undefined;
}

/** One request, what is known of its sender, and the decision about it so far. */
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
  /** The log line for the request, such as `DHCPDISCOVER from MAC via eth0`. Its handler sets it. */
  requestLine: Bytes = '';
  /** The declaration whose statements go with the client's address. `evaluateScopes` finds it. */
  host: Host | undefined = undefined;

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

  /** Ends the exchange with no reply, and logs why behind the request's line. */
  drop(reason: Reason, remark: Bytes, level?: LogLevel): this {
    return this.conclude(reason, `${this.requestLine}: ${remark}`, level);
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

export const uidInLog = (uid: Bytes): Bytes =>
  /[^ -~]/.test(uid) ? colonHex(uid.slice(0, 20)) : `"${uid.slice(0, 57)}"`;
