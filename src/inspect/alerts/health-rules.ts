import type { Finding } from '../../language/diagnostics.js';
import { plainText, readable } from '../text.js';
import type { AlertKind } from './kinds.js';
import type { Condition } from './model.js';

/** What the daemon says of its own parts. */
export interface Health {
  readonly storeFailure: string | undefined;
  readonly historyFailure: string | undefined;
  /** Why alerts wait to be sent, by destination. */
  readonly deliveryFailures: ReadonlyMap<string, string>;
  readonly interfaces: number;
  readonly reload: {
    readonly succeeded: boolean;
    readonly held?: object;
    readonly notStarted?: readonly string[];
    readonly summary: string;
    readonly findings: readonly Finding[];
  };
  readonly peers: readonly { readonly name: string; readonly state: string; readonly isConnected: boolean }[];
}

/** Long enough for a partner to restart, or for an interface to get its address. */
const ABSENCE_SECONDS = 10;
/** Long enough for two partners to exchange their leases. */
const RECOVERY_SECONDS = 60;
const DELIVERY_SECONDS = 300;

const sentence = (text: string): string => plainText(text).replace(/\.?$/, '.');

function reloadText({ summary, findings }: Health['reload']): string {
  const error = findings.find(({ severity }) => severity === 'error');
  return error ? `${sentence(summary)} ${error.file} line ${error.line}: ${error.message}` : summary;
}

function peerCondition({ name, state, isConnected }: Health['peers'][number]): Condition {
  const peer = readable(name);
  const summary = isConnected
    ? `Failover peer ${peer} is connected, but this server is in the state ${state}.`
    : `The partner of failover peer ${peer} is away, and this server is in the state ${state}.`;
  const delay = isConnected ? RECOVERY_SECONDS : ABSENCE_SECONDS;
  return { kind: 'partner-away', subject: peer, delay, describe: () => ({ peer, summary }) };
}

export function healthConditions(health: Health): Condition[] {
  const { storeFailure, historyFailure, reload, peers } = health;
  const found = peers.filter(({ isConnected, state }) => !isConnected || state !== 'normal').map(peerCondition);
  const add = (kind: AlertKind, text: string, delay = 0, subject = ''): unknown =>
    found.push({ kind, subject, delay, describe: () => ({ summary: sentence(text) }) });
  if (storeFailure) add('store-failing', `Leases cannot be stored, so none is acknowledged. ${storeFailure}`);
  if (health.interfaces === 0) add('no-interface', 'No interface is being served', ABSENCE_SECONDS);
  if (reload.held) add('reload-held', reload.summary);
  else if (!reload.succeeded || reload.notStarted?.length) add('reload-failed', reloadText(reload));
  if (historyFailure) add('history-failing', historyFailure);
  for (const [to, failure] of health.deliveryFailures)
    add('delivery-failing', `Alerts do not reach the ${to}: ${failure}`, DELIVERY_SECONDS, to);
  return found;
}
