import { once } from 'node:events';
import type { IncomingMessage } from 'node:http';
import { errorCode } from '../../linux/errors.js';
import type { Destination } from './message.js';

const TIMEOUT_SECONDS = 10;
/** These refuse the message itself, which would hold up all that follow it. */
const FINAL_STATUSES = [400, 413, 415, 422];
const CAUSES: Readonly<Record<string, string>> = {
  ECONNREFUSED: 'the connection was refused',
  ECONNRESET: 'the connection was closed',
  ENOTFOUND: 'its host name was not found',
  EAI_AGAIN: 'its host name could not be looked up',
  ENETUNREACH: 'its network is unreachable',
  EHOSTUNREACH: 'its host is unreachable',
};

/** Slack reads `<!channel>` and `<URL|label>` as markup. */
const withoutMarkup = (text: string): string =>
  text.replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('>', '&gt;');

/** Any part of the URL may be a secret, so a failure is told by its code, and never in Node's words or the server's. */
export async function webhookAt(url: URL, timeoutSeconds = TIMEOUT_SECONDS): Promise<Destination> {
  const { request } = url.protocol === 'https:' ? await import('node:https') : await import('node:http');
  return {
    name: 'webhook',
    async send(message, signal) {
      const body = JSON.stringify({ ...message, text: withoutMarkup(message.text) });
      const headers = { 'content-type': 'application/json', 'user-agent': 'dhcpd-ts' };
      let timer: NodeJS.Timeout | undefined;
      let isLate = false;
      try {
        const call = request(url, { method: 'POST', headers, agent: false, signal }).on('error', () => {});
        timer = setTimeout(() => {
          isLate = true;
          call.destroy(new Error('timeout'));
        }, timeoutSeconds * 1000);
        const [{ statusCode = 0 }] = (await once(call.end(body), 'response')) as [IncomingMessage];
        call.destroy();
        if (statusCode >= 200 && statusCode < 300) return undefined;
        const note = statusCode >= 300 && statusCode < 400 ? ', and redirects are not followed' : '';
        return { reason: `it answered with status ${statusCode}${note}`, isFinal: FINAL_STATUSES.includes(statusCode) };
      } catch (error) {
        const code = errorCode(error) ?? 'an unknown error';
        const cause = CAUSES[code] ?? `the request failed with ${code}`;
        return { reason: isLate ? `no answer in ${timeoutSeconds} seconds` : cause, isFinal: false };
      } finally {
        clearTimeout(timer);
      }
    },
  };
}
