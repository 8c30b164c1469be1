import fs from 'node:fs';
import { describeError } from '../../../linux/errors.js';
import type { Login } from '../../../linux/pam.js';
import { assumeIdentity, resolveIdentity } from '../../../linux/process.js';
import type { Greeting, HelperSetting } from './pam-client.js';

// The process that PamClient starts. It ends when the daemon does.

const SERVICE = 'dhcpd-ts';
const SHADOW = '/etc/shadow';
const { groups, owner } = JSON.parse(process.argv[2] ?? '') as HelperSetting;

/** Becomes the daemon's user, but keeps the group that may read the password hashes, which `pam_unix` needs. */
function dropRoot(): void {
  if (!owner || process.getuid?.() !== 0) return;
  const shadow = fs.statSync(SHADOW, { throwIfNoEntry: false });
  assumeIdentity(owner, shadow && shadow.gid !== 0 && shadow.mode & fs.constants.S_IRGRP ? [shadow.gid] : []);
}

function warnings(): string[] {
  const found: string[] = [];
  try {
    fs.closeSync(fs.openSync(SHADOW, 'r'));
  } catch {
    found.push(`${SHADOW} cannot be read, so pam_unix cannot check the passwords of local accounts.`);
  }
  for (const { flag, name } of groups) {
    try {
      resolveIdentity(undefined, name);
    } catch {
      // Its directory server may only be away for now.
      found.push(`--${flag} ${name}: no such group. Nobody can log in as its member until there is one.`);
    }
  }
  return found;
}

async function start(): Promise<Greeting> {
  try {
    const { checkLogin } = await import('../../../linux/pam.js');
    dropRoot();
    process.on('message', (login: Login) =>
      process.send?.(
        checkLogin(
          SERVICE,
          groups.map(({ name }) => name),
          login,
        ),
      ),
    );
    return { warnings: warnings() };
  } catch (error) {
    process.on('message', () => process.exit(1));
    return { failure: `PAM cannot be used: ${describeError(error)}`, warnings: [] };
  }
}

process.title = 'dhcpd-ts: login helper';
// Signals for the whole service are the daemon's business, and SIGUSR1 would open Node's debugger.
for (const signal of ['SIGHUP', 'SIGINT', 'SIGUSR1']) process.on(signal, () => {});
process.send?.(await start());
