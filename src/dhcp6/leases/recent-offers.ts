const SLOTS = 1 << 16;
/** A client takes about a second to choose among Advertises, and may have to repeat its Request. */
const OFFER_SECONDS = 10;
const Field = { address: 0, ia: 1, time: 2 } as const;
const FIELDS = 3;

/**
 * What has just been advertised, and to whom, by their hashes. It has a fixed size and may forget or mistake an offer,
 * which at worst makes a client get another address than it was advertised.
 */
export class RecentOffers {
  private fields: Int32Array | undefined;

  note(addressHash: number, iaHash: number, now: number): void {
    this.fields ??= new Int32Array(SLOTS * FIELDS);
    const at = (addressHash & (SLOTS - 1)) * FIELDS;
    this.fields[at + Field.address] = addressHash;
    this.fields[at + Field.ia] = iaHash;
    this.fields[at + Field.time] = now;
  }

  /** The hash of the IA that the address is on offer to. */
  holderOf(addressHash: number, now: number): number | undefined {
    const { fields } = this;
    const at = (addressHash & (SLOTS - 1)) * FIELDS;
    if (fields?.[at + Field.address] !== (addressHash | 0)) return undefined;
    return (now - (fields[at + Field.time] ?? 0)) >>> 0 < OFFER_SECONDS ? fields[at + Field.ia] : undefined;
  }
}
