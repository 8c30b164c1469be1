import { check, native } from './libc.js';

// capabilities(7). They belong to a thread, so only the main thread keeps one.

const capget = native('int capget(void *, void *)');
const capset = native('int capset(void *, const void *)');
const prctl = native('int prctl(int, unsigned long, unsigned long, unsigned long, unsigned long)');

const PR_SET_KEEPCAPS = 8;
const VERSION_3 = 0x20080522;
const NET_ADMIN = 1 << 12;

const words = (...values: number[]): Buffer => Buffer.from(Uint32Array.from(values).buffer);
/** Effective, permitted and inheritable, for the low 32 capabilities and then the high ones. */
const sets = (capabilities: number): Buffer => words(capabilities, capabilities, 0, 0, 0, 0);

export function hasNetAdmin(): boolean {
  const held = sets(0);
  check(capget(words(VERSION_3, 0), held), 'capget');
  return (held.readUInt32LE() & NET_ADMIN) !== 0;
}

/** Runs a change of user, and keeps CAP_NET_ADMIN alone through it. */
export function keepingNetAdmin(changeUser: () => void): void {
  check(prctl(PR_SET_KEEPCAPS, 1, 0, 0, 0), 'prctl');
  changeUser();
  check(capset(words(VERSION_3, 0), sets(NET_ADMIN)), 'capset');
}
