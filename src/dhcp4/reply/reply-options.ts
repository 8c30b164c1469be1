import { FIRST_PARAMETER_SLOT, type OptionDefinition, type OptionSpace } from '../../language/option-registry.js';
import {
  codesSetIn,
  containersIn,
  encodeSuboptions,
  inHashOrder,
  optionValue,
  type SpaceEncoder,
} from '../../policy/encapsulation.js';
import type { Evaluation } from '../../policy/evaluation.js';
import { Parameter } from '../../policy/parameter-slots.js';
import { type Bytes, uint8 } from '../../wire/bytes.js';
import { CodeMap } from '../../wire/code-map.js';
import { Code } from '../../wire/option-codes.js';
import type { Exchange } from '../exchange.js';
import { encodeFqdn } from '../packet/fqdn.js';
import { MessageType } from '../packet/message.js';
import { encodeAgentOptions } from './agent-options.js';

/** Sent whether or not the client asks, and first. */
const ALWAYS = [
  Code.messageType,
  Code.serverIdentifier,
  Code.leaseTime,
  Code.renewalTime,
  Code.rebindingTime,
  Code.message,
  Code.requestedAddress,
  Code.associatedAddresses,
];
/** What a client that sent no list gets before the rest, in case room runs out. */
const ESSENTIAL = [Code.subnetMask, Code.routers, Code.nameServers, Code.hostName, Code.fqdn];
const [MASK, ROUTERS, FQDN] = [uint8(Code.subnetMask), uint8(Code.routers), uint8(Code.fqdn)];
const FIRST_SITE_CODE = 224;
const LOWEST_SITE_CODE = 128;

/** Chooses the options of a reply, and puts them in order. */
export class ReplyOptions {
  private readonly chosen = new CodeMap<Bytes>();
  private readonly dhcp: OptionSpace;
  /** Codes from here up come from `siteSpace`. */
  private firstSiteCode = Number.POSITIVE_INFINITY;
  private siteSpace: OptionSpace | undefined;
  private readonly terminatesText: boolean;

  /** What the server has supplied beats the config. */
  constructor(
    private readonly exchange: Exchange,
    private readonly evaluation: Evaluation,
  ) {
    const { message, client, policy } = exchange;
    this.dhcp = policy.options.dhcp;
    // A client that ends its own name with a NUL expects the same of the server.
    this.terminatesText =
      client.type !== MessageType.BOOTP && (message.options.get(Code.hostName)?.endsWith('\0') ?? false);
  }

  /** Undefined, with the exchange concluded, if `site-option-space` names no space. */
  assemble(): Map<number, Bytes> | undefined {
    const { exchange, evaluation } = this;
    const { message, client } = exchange;
    if (!this.useSiteSpace()) return undefined;
    const list = evaluation.settings.has(Code.parameterRequestList)
      ? evaluation.data(Code.parameterRequestList)
      : message.options.get(Code.parameterRequestList);
    for (const code of ALWAYS) this.add(code);
    if (list) {
      this.add(Code.subnetSelection);
      if (evaluation.supplied.has(Code.clientIdentifier)) this.add(Code.clientIdentifier);
      const wantsMask = client.type === MessageType.DISCOVER || client.type === MessageType.REQUEST;
      const codes = maskBeforeRouters(list + (message.options.has(Code.fqdn) ? FQDN : '') + (wantsMask ? MASK : ''));
      for (let at = 0; at < codes.length; at++) this.add(codes.charCodeAt(at));
    } else this.addEverything();
    this.addAgentOptions(client.relayedOptions);
    return this.chosen;
  }

  /** The relay's sub-options go back to it. One that the config sets replaces the relay's, or else follows them. */
  private addAgentOptions(relayed: ReadonlyMap<number, Bytes>): void {
    const { evaluation } = this;
    const space = this.exchange.policy.options.agent;
    let values = relayed;
    if (evaluation.setsSuboptions) {
      const merged = new Map(relayed);
      for (const code of codesSetIn(this.evaluation, space))
        merged.set(code, this.valueOf(space.byCode.get(code), [space]) ?? '');
      values = merged;
    }
    const data = evaluation.data(Code.agentInformation) ?? encodeAgentOptions(values, space);
    if (data) this.chosen.set(Code.agentInformation, data);
  }

  private useSiteSpace(): boolean {
    const name = this.evaluation.data(Parameter['site-option-space']);
    if (name === undefined) return true;
    this.siteSpace = this.exchange.policy.options.space(name);
    if (!this.siteSpace) this.exchange.conclude('unknown-site-space', `unknown option space ${name}.`, 'error');
    this.firstSiteCode = Math.max(
      LOWEST_SITE_CODE,
      Math.min(FIRST_SITE_CODE, ...(this.siteSpace?.byCode.keys() ?? [])),
    );
    return this.siteSpace !== undefined;
  }

  /** For a declared BOOTP host, where ISC dhcpd takes no notice of a list, a relay's options or a site space. */
  assembleUnasked(): Map<number, Bytes> {
    for (const code of ALWAYS) this.add(code);
    this.addEverything();
    this.addAgentOptions(new Map());
    return this.chosen;
  }

  private addEverything(): void {
    for (const code of ESSENTIAL) this.add(code);
    const configured = [...this.evaluation.settings.keys()].filter((slot) => slot < FIRST_PARAMETER_SLOT);
    for (const code of inHashOrder([...configured, ...this.evaluation.supplied.keys()]))
      if (code < this.firstSiteCode) this.add(code);
    if (this.siteSpace) for (const code of inHashOrder(codesSetIn(this.evaluation, this.siteSpace))) this.add(code);
    for (const code of containersIn(this.evaluation, this.dhcp)) this.add(code);
    this.add(Code.vendorOptions);
  }

  private add(code: number): void {
    if (code === Code.pad || code >= Code.end || code === Code.agentInformation) return;
    const value = this.evaluation.supplied.get(code) ?? this.configuredValue(code);
    if (!value || this.chosen.has(code)) return;
    this.chosen.set(code, this.terminatesText && this.isText(code) ? `${value}\0` : value);
  }

  private configuredValue(code: number): Bytes | undefined {
    const { siteSpace, evaluation } = this;
    if (siteSpace && code >= this.firstSiteCode) return this.valueOf(siteSpace.byCode.get(code), []);
    const setting = evaluation.settings.get(code);
    if (setting) return setting.value(evaluation);
    return evaluation.setsSuboptions ? this.valueOf(this.dhcp.byCode.get(code), []) : undefined;
  }

  private isText(code: number): boolean {
    const space = (code >= this.firstSiteCode && this.siteSpace) || this.dhcp;
    const option = (space === this.dhcp && this.evaluation.settings.get(code)?.option) || space.byCode.get(code);
    return option?.format.fields.at(-1) === 'text';
  }

  private valueOf(option: OptionDefinition | undefined, within: readonly OptionSpace[]): Bytes | undefined {
    return optionValue(this.evaluation, option, encodeSpace, within);
  }
}

/** RFC 2242: the sub-option that says that the others follow it. */
const NWIP_IN_OPTIONS_AREA = '\x02\x00';

const encodeSpace: SpaceEncoder = (space, values) =>
  space.name === 'fqdn'
    ? encodeFqdn(values)
    : (space.name === 'nwip' ? NWIP_IN_OPTIONS_AREA : '') + encodeSuboptions(space, values);

/** RFC 2132 section 3.3. The two change places. */
function maskBeforeRouters(codes: Bytes): Bytes {
  const routers = codes.indexOf(ROUTERS);
  const mask = codes.indexOf(MASK);
  if (routers < 0 || mask < routers) return codes;
  const between = codes.slice(routers + 1, mask).replaceAll(ROUTERS, '');
  return codes.slice(0, routers) + MASK + between + ROUTERS + codes.slice(mask + 1);
}
