import { nullable, object } from 'valibot';
import { decimal, type Infer, integer, listOf, oneOf, text, time } from '../schema.js';
import { pageOf } from '../shapes.js';
import { ALERT_KINDS } from './kinds.js';

export const Alert = object({
  id: text('The same for as long as the cause is, also after a reload or a restart.'),
  kind: oneOf(ALERT_KINDS),
  severity: oneOf(['critical', 'warning'], 'Critical if clients are going without a lease.'),
  summary: text(),
  since: time('When it was raised.'),
  network: nullable(text('The name of the shared network, or the subnet.')),
  pool: nullable(text("The pool's first range.")),
  peer: nullable(text('The name of the failover peer.')),
  server: nullable(text("The other server's address, or its DUID.")),
});

export const Alerts = object({
  ...pageOf(Alert).entries,
  critical: integer('On all pages.'),
  warning: integer('On all pages.'),
  fullestPercent: decimal('The use of the fullest pool, counted with those that its clients may use too.'),
  activeLeases: integer('In all pools.'),
});

export const TestResult = object({
  deliveries: listOf(
    object({ to: oneOf(['webhook', 'command']), failure: nullable(text('Null if it was delivered.')) }),
  ),
});

export type Alert = Infer<typeof Alert>;
export type Alerts = Infer<typeof Alerts>;
export type TestResult = Infer<typeof TestResult>;
