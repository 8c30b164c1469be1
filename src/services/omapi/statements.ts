import { formatItem } from '../../engine/stored/records.js';
import { type Diagnostic, Diagnostics } from '../../language/diagnostics.js';
import { parseStatement } from '../../language/grammar/statements.js';
import { Parser } from '../../language/parser.js';
import type { Item, Statement } from '../../language/syntax.js';
import { compileBlock } from '../../policy/compile/compile-statement.js';
import { walk } from '../../policy/lint/rule.js';
import type { Policy } from '../../policy/model.js';
import type { Bytes } from '../../wire/bytes.js';
import { OmapiError } from './results.js';
import { requiredKeyOf } from './settings.js';

/** These take effect where they are read, for the whole server. */
const GLOBAL_KINDS: readonly Item['kind'][] = ['key', 'zone', 'db-time-format'];

function refuseErrors(diagnostics: readonly Diagnostic[]): void {
  const fault = diagnostics.find(({ severity }) => severity === 'error');
  if (fault) throw new OmapiError('badParse', `statements: ${fault.message}${fault.hint ? ` (${fault.hint})` : ''}`);
}

/** A client's `statements`, checked, as lines for the lease file. Only whole statements pass, so none can end its block. */
export function acceptStatements(text: Bytes, policy: Policy): string[] {
  const diagnostics = new Diagnostics();
  // ISC dhcpd minds neither a missing last semicolon nor one too many.
  const parser = new Parser({ name: 'network client', text: `${text}\n;` }, policy.options, diagnostics);
  const statements: Statement[] = [];
  const lines: string[] = [];
  while (!parser.atEnd && diagnostics.errorCount === 0) {
    if (parser.accept(';')) continue;
    const { offset } = parser.token;
    const statement = parser.recovering(() => parseStatement(parser));
    if (!statement) break;
    statements.push(statement);
    lines.push(formatItem(statement, parser, offset));
  }
  refuseErrors(diagnostics.all);
  walk(statements, ({ kind }) => {
    if (GLOBAL_KINDS.includes(kind)) throw new OmapiError('permissionDenied', `${kind} belongs in the config`);
    if (kind === 'execute' && requiredKeyOf(policy) === undefined)
      throw new OmapiError('permissionDenied', 'execute() is accepted only with an omapi-key');
  });
  compileBlock(statements, { policy, diagnostics });
  refuseErrors(diagnostics.all);
  return lines;
}
