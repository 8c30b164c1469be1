import { type Bytes, escapeUnprintable } from '../../../wire/bytes.js';
import type { Options } from './messages.js';

export const Rejection = {
  illegalAddress: 1,
  conflict: 2,
  missingInformation: 3,
  timeMismatch: 4,
  invalidMclt: 5,
  other: 6,
  duplicateConnection: 7,
  invalidPartner: 8,
  tlsUnsupported: 9,
  versionMismatch: 14,
  lessCritical: 16,
  bucketConflict: 18,
} as const;

/** The options that refuse a message. */
export interface Refusal {
  readonly rejection: number;
  readonly text: Bytes;
}

export const refusal = (reason: keyof typeof Rejection, text: Bytes): Refusal => ({
  rejection: Rejection[reason],
  text,
});

const MAX_LOGGED_TEXT = 200;

/** The partner's text, made fit for a log line. */
export const printable = (text: Bytes): string => escapeUnprintable(text.slice(0, MAX_LOGGED_TEXT));

export const describeRefusal = ({ rejection, text }: Options): string =>
  text ? printable(text) : `reason ${rejection ?? 'not given'}`;
