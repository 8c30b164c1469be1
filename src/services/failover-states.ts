/** By their names in the lease file. The protocol and OMAPI use the same codes. */
export const STATE_CODES = {
  'unknown-state': 0,
  startup: 1,
  normal: 2,
  'communications-interrupted': 3,
  'partner-down': 4,
  'potential-conflict': 5,
  recover: 6,
  paused: 7,
  shutdown: 8,
  'recover-done': 9,
  'resolution-interrupted': 10,
  'conflict-done': 11,
  'recover-wait': 254,
} as const;

export type FailoverState = keyof typeof STATE_CODES;
