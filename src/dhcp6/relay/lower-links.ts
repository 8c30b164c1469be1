import type { Address6 } from '../../wire/address6.js';
import type { Bytes } from '../../wire/bytes.js';
import type { LowerLink } from './model.js';

/** Finds the link that a Relay-reply is for. */
export class LowerLinks<Link extends LowerLink = LowerLink> {
  /** The link, if there is just one. */
  readonly only: Link | undefined;
  private readonly byAddress = new Map<Address6 | undefined, Link>();
  private readonly byId = new Map<Bytes, Link[]>();

  constructor(links: readonly Link[]) {
    this.only = links.length === 1 ? links[0] : undefined;
    for (const link of links) {
      this.byAddress.set(link.linkAddress, link);
      this.byId.set(link.interfaceId, [...(this.byId.get(link.interfaceId) ?? []), link]);
    }
  }

  find(interfaceId: Bytes | undefined, linkAddress: Address6): Link | undefined {
    if (this.only) return this.only;
    if (interfaceId === undefined) return this.byAddress.get(linkAddress);
    // An id that was chosen by hand may equal another link's default.
    const links = this.byId.get(interfaceId);
    return links?.find((link) => link.linkAddress === linkAddress) ?? links?.at(-1);
  }
}
