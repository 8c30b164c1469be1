// The browser may load this file, so it imports nothing.

/** Each kind of alert, with its severity. Critical means that clients are going without a lease. */
export const SEVERITIES = {
  'store-failing': 'critical',
  'no-interface': 'critical',
  'clients-refused': 'critical',
  'partner-away': 'warning',
  'other-server': 'warning',
  'reload-failed': 'warning',
  'reload-held': 'warning',
  'pool-nearly-full': 'warning',
  'pool-running-out': 'warning',
  'history-failing': 'warning',
  'delivery-failing': 'warning',
} as const;

export type AlertKind = keyof typeof SEVERITIES;

/** The most urgent first. */
export const ALERT_KINDS = Object.keys(SEVERITIES) as AlertKind[];
