import type { Policy } from '../../policy/model.js';
import type { Members } from './members.js';

/** For each policy that was read with `ldap-method dynamic`, the hosts and subclasses that the directory has given it. */
export const MEMBERS = new WeakMap<Policy, Members>();
