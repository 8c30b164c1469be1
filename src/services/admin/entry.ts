import type { Family } from '../../engine/family.js';
import type { ServiceEntry } from '../service.js';
import type { LoadInspector } from './admin-service.js';

export const ADMIN_FLAGS: readonly { name: string; value?: string; help: string }[] = [
  { name: '--control-socket', value: 'PATH|none', help: 'where dhcpctl-ts connects (the lease file, plus .sock)' },
  { name: '--http', value: 'ADDRESS:PORT', help: 'serve the console, the API, /metrics and /healthz' },
  { name: '--http-token-file', value: 'FILE', help: 'the bearer tokens that may use the API, one to a line' },
  { name: '--http-group', value: 'GROUP', help: 'let the members of GROUP log in through PAM' },
  { name: '--http-viewer-token-file', value: 'FILE', help: 'the bearer tokens that may only read, one to a line' },
  { name: '--http-viewer-group', value: 'GROUP', help: 'let the members of GROUP log in through PAM, only to read' },
  { name: '--http-cert', value: 'FILE', help: 'serve HTTPS with this certificate chain (PEM)' },
  { name: '--http-key', value: 'FILE', help: "the certificate's private key, if it is in a file of its own" },
];

/** `loadInspector` loads the protocol's part, when the first question comes. */
export const adminService = <F extends Family>(loadInspector: LoadInspector<F>): ServiceEntry<F> => ({
  refusal(_policy, flags) {
    const stray = [...flags.keys()].find((name) => name.startsWith('http-'));
    return stray && !flags.has('http') ? `--${stray} has no effect without --http ADDRESS:PORT.` : undefined;
  },
  isWanted: (_policy, flags) => flags.get('control-socket') !== 'none' || flags.has('http'),
  load: async (setting) => (await import('./admin-service.js')).load(setting, loadInspector),
});
