import { type Message, Type } from '../connection/messages.js';
import type { Session } from '../connection/session.js';
import type { RelationshipContext } from '../relationship-context.js';
import type { Sender } from './sender.js';

/** UPDREQ, UPDREQALL and UPDDONE on one connection. */
export class UpdateRequests {
  private askedXid: number | undefined;

  constructor(
    private readonly relationship: RelationshipContext,
    private readonly sender: Sender,
    private readonly session: Session,
  ) {
    let isAsked = false;
    // ISC dhcpd believes an expiry up to 65 seconds before the end that it knows, so its renewals must come here first.
    const catchUp = (now: number): void => {
      if (isAsked || !relationship.failoverRules.isCooperating) return;
      isAsked = true;
      session.post(Type.UPDREQ, now);
    };
    sender.onExpiryHeld = session.partnerIsDhcpdTs ? undefined : catchUp;
  }

  ask(isAll: boolean, now: number): void {
    this.askedXid = this.session.post(isAll ? Type.UPDREQALL : Type.UPDREQ, now);
    this.log(`Sent update request ${isAll ? 'all ' : ''}message to ${this.relationship.config.name}`);
  }

  /** For an UPDDONE. Returns whether it answers the last `ask`. */
  isCompletedBy(xid: number): boolean {
    this.sender.onExpiryHeld = undefined;
    this.sender.resume();
    return xid === this.askedXid;
  }

  answer({ type, xid }: Message): void {
    const { sender, session } = this;
    const { name } = this.relationship.config;
    const isAll = type === Type.UPDREQALL;
    if (isAll) sender.queueStored('all');
    this.log(
      `Update request ${isAll ? 'all ' : ''}from ${name}: ${sender.pending > 0 ? 'sending update' : 'nothing pending'}`,
    );
    sender.whenConfirmed('request', (now) => {
      session.post(Type.UPDDONE, now, '', xid);
      this.log(`Sent update done message to ${name}`);
    });
  }

  private log(text: string): void {
    this.relationship.local.log('info', text);
  }
}
