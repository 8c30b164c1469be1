import { colonHex, utf8Bytes } from '../wire/bytes.js';
import type { Explanation, Setting } from './shapes.js';
import type { Role } from './terms.js';

// Keys and the LDAP password are in no answer. These are the secrets that a site puts in its own statements.

const HIDDEN = '(hidden from viewers)';

/** Of an option or a variable. */
export const isSecretName = (name: string): boolean =>
  /secret|passw|passphrase|(?<![a-z])(pwd|psk|token|key)(?![a-z])/i.test(name);

/** The arguments of a command may hold a password too. */
export const mayHoldSecret = (statement: string): boolean => /\bexecute\b/i.test(statement) || isSecretName(statement);

export function explanationFor(role: Role, explanation: Explanation): Explanation {
  if (role === 'operator') return explanation;
  const { options, suboptions, unsent, log } = explanation;
  const inside = suboptions.filter(({ name }) => isSecretName(name));
  const hide = <Item extends Setting>(setting: Item): Item => ({ ...setting, value: HIDDEN, overrides: [] });
  const checked = (setting: Setting): Setting => (isSecretName(setting.name) ? hide(setting) : setting);
  const holdsSecret = (hex: string): boolean =>
    inside.some(({ value }) => !/^"[^\\]*"$/.test(value) || hex.includes(colonHex(utf8Bytes(value.slice(1, -1)))));
  return {
    ...explanation,
    options: options.map((option) =>
      isSecretName(option.name) || holdsSecret(option.hex) ? { ...hide(option), hex: '' } : option,
    ),
    suboptions: suboptions.map(checked),
    unsent: unsent.map(checked),
    log: log.map((line) => line.replace(/^(execute\("(?:[^"\\]|\\.)*"), .*/s, '$1, ...)')),
  };
}
