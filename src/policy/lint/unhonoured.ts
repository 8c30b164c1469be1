import type { ParameterName } from '../../language/parameters.js';
import { Parameter } from '../parameter-slots.js';
import { type Rule, walkInSteps } from './rule.js';

const NO_KERBEROS = 'only simple binds are supported: use ldap-username and ldap-password';
const WITHOUT_EFFECT: Readonly<Partial<Record<string, string>>> = {
  'ldap-gssapi-keytab': NO_KERBEROS,
  'ldap-gssapi-principal': NO_KERBEROS,
  'ldap-tls-randfile': 'TLS takes its random numbers from the kernel',
} satisfies Partial<Record<ParameterName, string>>;

export const unhonouredStatements: Rule = ({ policy, items, diagnostics, syntaxIsSound }) => {
  const isSet = (name: ParameterName): boolean => policy.globals.settings.has(Parameter[name]);
  return walkInSteps(items, (item, around) => {
    if (item.kind !== 'assign') return;
    const { name, space } = item.option;
    const warn = (fault: string, hint?: string): void => diagnostics.warn(item.position, `${name} ${fault}.`, hint);
    if (space !== policy.options.server || !/^(ldap|omapi)-/.test(name)) return;
    const needed = name.startsWith('ldap-') ? 'ldap-server' : 'omapi-port';
    if (WITHOUT_EFFECT[name]) warn('has no effect', WITHOUT_EFFECT[name]);
    else if (around.some(({ kind }) => kind !== 'if' && kind !== 'switch'))
      warn('has no effect inside a block', 'move it to the top level');
    else if (syntaxIsSound && !isSet(needed) && name !== needed) warn(`has no effect without ${needed}`);
  });
};
