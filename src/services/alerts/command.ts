import { describeError } from '../../linux/errors.js';
import { runProgram } from '../../linux/spawn.js';
import { utf8Bytes } from '../../wire/bytes.js';
import type { Destination, Failure, Message } from './message.js';

const TIMEOUT_SECONDS = 30;
/** EX_TEMPFAIL of sysexits.h. A command that fails in another way may have done its job, and is not run again. */
const TRY_AGAIN = 75;
const LAUNCH_FAILURES: Readonly<Record<number, string>> = { 126: ' (not executable)', 127: ' (not found)' };

function variablesOf({ text, state, kind, severity, alerts }: Message): Record<string, string> {
  const only = alerts.length === 1 ? alerts[0] : undefined;
  return {
    DHCPD_ALERT_STATE: state,
    DHCPD_ALERT_KIND: kind,
    DHCPD_ALERT_SEVERITY: severity,
    DHCPD_ALERT_ID: only?.id ?? '',
    DHCPD_ALERT_COUNT: String(alerts.length),
    DHCPD_ALERT_TEXT: text,
  };
}

function failureOf(status: number): Failure | undefined {
  if (status === 0) return undefined;
  if (status & 0x7f) return { reason: `it was ended by signal ${status & 0x7f}`, isFinal: true };
  const code = status >> 8;
  return { reason: `it exited with status ${code}${LAUNCH_FAILURES[code] ?? ''}`, isFinal: code !== TRY_AGAIN };
}

/** The shell reads only the administrator's own words. The alert comes in variables and on standard input. */
export const commandOf = (command: string, timeoutSeconds = TIMEOUT_SECONDS): Destination => ({
  name: 'command',
  async send(message, signal) {
    const ending = new AbortController();
    const end = (): void => ending.abort();
    const timer = setTimeout(end, timeoutSeconds * 1000);
    signal.addEventListener('abort', end);
    // A plain path needs no shell, which a chroot may lack.
    const argv = /^\.{0,2}\/[\w./+-]+$/.test(command) ? [command] : ['/bin/sh', '-c', command];
    try {
      const extras = { variables: variablesOf(message), input: `${JSON.stringify(message)}\n`, signal: ending.signal };
      const status = await runProgram(argv.map(utf8Bytes), extras);
      if (status === 0 || !ending.signal.aborted) return failureOf(status);
      const when = signal.aborted ? 'when the server stopped' : `after ${timeoutSeconds} seconds`;
      return { reason: `it was still running ${when}, and was ended`, isFinal: true };
    } catch (error) {
      return { reason: `${argv[0]} could not be run: ${describeError(error)}`, isFinal: false };
    } finally {
      clearTimeout(timer);
      signal.removeEventListener('abort', end);
    }
  },
});
