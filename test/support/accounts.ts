import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import type { Lab } from './lab.js';

export const PASSWORD = 'correct hörse';
export const GROUP = 'netadmins';
export const VIEWER_GROUP = 'helpdesk';
export const PAM_NEEDS = ['namespaces', 'openssl', '/etc/pam.d'];
const SHADOW_GID = 42;

/**
 * Accounts and a PAM service that only the daemon sees, through its own mount namespace. All have `PASSWORD`.
 * Returns what to put before its command.
 */
export function withAccounts(lab: Lab, service = 'auth required pam_unix.so nodelay\naccount required pam_unix.so\n') {
  const hash = execFileSync('openssl', ['passwd', '-6', PASSWORD], { encoding: 'utf8' }).trim();
  const users = { member: 100, primary: 4000, expired: 100, outsider: 100, blank: 100, stale: 100, desk: 100 };
  const shadowOf = (name: string) =>
    `${name}:${name === 'blank' ? '' : hash}:${name === 'stale' ? 0 : 19000}:0:99999:7::${name === 'expired' ? 1 : ''}:\n`;
  const accounts = Object.entries(users).map(([name, gid], index) => `${name}:x:${3000 + index}:${gid}::/:/bin/sh\n`);
  lab.write('etc/passwd', `root:x:0:0::/:/bin/sh\nnobody:x:65534:65534::/:/bin/false\n${accounts.join('')}`);
  lab.write(
    'etc/group',
    `root:x:0:\nshadow:x:${SHADOW_GID}:\nusers:x:100:\n${GROUP}:x:4000:member,expired,blank,stale\n${VIEWER_GROUP}:x:4001:member,desk\n`,
  );
  fs.chownSync(lab.write('etc/shadow', Object.keys(users).map(shadowOf).join(''), 0o640), 0, SHADOW_GID);
  lab.write('etc/pam.d/dhcpd-ts', service);
  const mounts = `for name in passwd group shadow pam.d; do mount --bind etc/$name /etc/$name; done; exec "$@"`;
  return ['unshare', '--mount', 'sh', '-ec', mounts, 'sh'];
}
