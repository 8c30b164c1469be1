/** The browser loads this file too. */
export const LEASE_STATES = [
  'free',
  'active',
  'expired',
  'released',
  'abandoned',
  'reset',
  'backup',
  'offered',
] as const;
