import type { OptionDefinition } from '../language/option-registry.js';
import type { Bytes } from '../wire/bytes.js';

/** What expressions can read of a client's message, or of a DHCPv6 Relay-forward around it. */
export interface PacketView {
  readonly raw?: Bytes;
  /** The hardware type's byte, then the address. */
  readonly hardware?: Bytes | undefined;
  /** The Relay-forward that carries this message. */
  readonly relay?: PacketView | undefined;
  option(option: OptionDefinition): Bytes | undefined;
}

/** In `v6relay` and `v6relopt`, this number or a higher one means the relay agent nearest the server. */
export const OUTERMOST_RELAY = 33;

/** The message of the relay agent with this number. 1 is the one nearest the client, and 0 the packet itself. */
export function relayOf(packet: PacketView, number: number): PacketView | undefined {
  let layer = packet;
  for (let left = number; left > 0; left--) {
    if (!layer.relay) return number >= OUTERMOST_RELAY ? layer : undefined;
    layer = layer.relay;
  }
  return layer;
}
