import type { Address } from '../../wire/address.js';
import type { Bytes } from '../../wire/bytes.js';

export const AGENT_MODES = ['append', 'replace', 'forward', 'discard'] as const;
/** What to do with a request that already has option 82. */
type AgentMode = (typeof AGENT_MODES)[number];

export interface RelayRules {
  readonly maxHops: number;
  /** Whether option 82 is added to requests and taken off replies. */
  readonly addsAgentOption: boolean;
  readonly agentMode: AgentMode;
  /** Option 82 is left out where it would make a request longer than this. */
  readonly maxLength: number;
  /** Whether a reply must carry the circuit id of one of our links. */
  readonly dropsMismatches: boolean;
  /** What clients are told that `giaddr` was. */
  readonly gateway: Address | undefined;
  /** Whether servers are asked to answer to the port that the request came from (RFC 8357). */
  readonly usesRelayPort: boolean;
}

export interface RelayLink {
  /** Also its circuit id. */
  readonly name: Bytes;
  /** The first becomes `giaddr`. */
  readonly addresses: readonly Address[];
  readonly takesRequests: boolean;
  readonly takesReplies: boolean;
}

export interface Topology<Link extends RelayLink = RelayLink> {
  withAddress(address: Address): Link | undefined;
  named(name: Bytes): Link | undefined;
  /** With link selection (RFC 3527): the link whose address becomes `giaddr`. */
  readonly uplink: Link | undefined;
}

export type DropReason =
  | 'malformed'
  | 'wrong-direction'
  | 'no-address'
  | 'own-request'
  | 'hop-limit'
  | 'has-agent-option'
  | 'agent-mismatch'
  | 'bogus-giaddr';

export interface Note {
  readonly level: 'debug' | 'info' | 'error';
  readonly text: Bytes;
}

export interface Dropped {
  readonly kind: 'drop';
  readonly reason: DropReason;
  readonly notes: readonly Note[];
}

export interface ToServers {
  readonly kind: 'request';
  readonly packet: Bytes;
  /** Whether it asks for the answer at the port that it is sent from. */
  readonly fromRelayPort: boolean;
  readonly notes: readonly Note[];
}

export interface ToClient<Link extends RelayLink = RelayLink> {
  readonly kind: 'reply';
  readonly packet: Bytes;
  readonly link: Link;
  readonly source: Address;
  /** Undefined for a broadcast. */
  readonly unicast: { readonly address: Address; readonly hardwareAddress: Bytes } | undefined;
  readonly notes: readonly Note[];
}

export type Verdict<Link extends RelayLink = RelayLink> = Dropped | ToServers | ToClient<Link>;

export const drop = (reason: DropReason, level?: Note['level'], text = ''): Dropped => ({
  kind: 'drop',
  reason,
  notes: level ? [{ level, text }] : [],
});

export const malformed = (what: string, { name }: RelayLink): Dropped =>
  drop('malformed', 'info', `Discarding ${what}, received on ${name} interface.`);
