import type { NodeOf, Statement } from '../../language/syntax.js';
import { type Bytes, escapeUnprintable, untilNul } from '../../wire/bytes.js';
import { joinDomainNames } from '../../wire/domain-names.js';
import type { Action, DataSource, Evaluation, Setting } from '../evaluation.js';
import { Parameter } from '../parameter-slots.js';
import { type Compilation, compileCondition, compileData, compileExpression } from './compile-expression.js';
import { declareKey, declareZone, findClass } from './declare.js';

/** An action that never breaks or returns. */
const simple =
  (run: (evaluation: Evaluation) => void): Action =>
  (evaluation) => {
    run(evaluation);
    return undefined;
  };

export function compileBlock(statements: readonly Statement[], compilation: Compilation): Action {
  const actions = statements.flatMap((statement) => compileStatement(statement, compilation) ?? []);
  return (evaluation) => runFrom(0, actions, evaluation);
}

/** As in ISC dhcpd, `break` ends only the block that it stands in, even an `if` inside a `switch`. */
function runFrom(start: number, actions: readonly Action[], evaluation: Evaluation): ReturnType<Action> {
  for (let index = start; index < actions.length; index++) {
    const ending = actions[index]?.(evaluation);
    if (ending) return ending === 'break' ? undefined : ending;
  }
  return undefined;
}

/** Undefined for a declaration, such as `key`, which takes effect while it is compiled. */
export function compileStatement(statement: Statement, compilation: Compilation): Action | undefined {
  switch (statement.kind) {
    case 'assign':
      return compileAssignment(statement, compilation);
    case 'if':
      return compileIf(statement, compilation);
    case 'switch':
      return compileSwitch(statement, compilation);
    case 'break':
      return () => 'break';
    case 'set': {
      const value = compileExpression(statement.value, compilation);
      return simple((evaluation) => {
        // As in ISC dhcpd, the old value is gone before the new one is worked out.
        evaluation.setVariable(statement.name, undefined);
        evaluation.setVariable(statement.name, value(evaluation));
      });
    }
    case 'unset':
      return simple((evaluation) => evaluation.setVariable(statement.name, undefined));
    case 'define': {
      const definition = { parameters: statement.parameters, body: compileBlock(statement.body, compilation) };
      return simple((evaluation) => evaluation.setVariable(statement.name, definition));
    }
    case 'return': {
      const value = compileExpression(statement.value, compilation);
      return (evaluation) => {
        evaluation.returned = value(evaluation);
        // Outside a function it ends nothing.
        return evaluation.locals ? 'return' : undefined;
      };
    }
    case 'eval':
      return simple(compileExpression(statement.value, compilation));
    case 'log': {
      const message = compileData(statement.value, compilation);
      return simple((evaluation) => {
        const text = message(evaluation);
        if (text === undefined) return;
        // A client must not be able to start a line of its own, or steer a terminal.
        const safe = untilNul(text).replace(/[\x01-\x08\x0a-\x1f\x7f]|\xc2[\x80-\x9f]/g, escapeUnprintable);
        evaluation.context.effects.push({ kind: 'log', level: statement.level, text: safe });
      });
    }
    case 'execute':
      return compileExecute(statement, compilation);
    case 'on': {
      const handler = { run: compileBlock(statement.body, compilation), text: statement.text };
      return simple((evaluation) => {
        evaluation.handlers ??= {};
        for (const event of statement.events) evaluation.handlers[event] = handler;
      });
    }
    case 'add': {
      const of = findClass(statement.className, statement.position, compilation);
      if (!of) return undefined;
      of.addedByName = true;
      return simple(({ client }) => client?.join({ of, key: undefined, scope: of.scope, leaseLimit: of.leaseLimit }));
    }
    case 'parse-vendor-option':
      return simple((evaluation) => {
        const space = compilation.policy.options.space(evaluation.data(Parameter['vendor-option-space']) ?? '');
        if (space) evaluation.client?.readVendorOptionAs?.(space);
      });
    case 'db-time-format':
      compilation.policy.leaseFormat.localTime = statement.local;
      return undefined;
    case 'key':
      declareKey(statement, compilation);
      return undefined;
    case 'zone':
      declareZone(statement, compilation);
      return undefined;
    case 'case':
      return undefined;
  }
}

function compileAssignment({ mode, option, value, position }: NodeOf<'assign'>, compilation: Compilation): Action {
  const setting: Setting = { option, value: compileData(value, compilation), mode, position };
  if (mode === 'supersede') {
    return (evaluation) => {
      evaluation.assign(setting);
      return undefined;
    };
  }
  const join = option.format.fields[0] === 'compressed-domains' ? joinDomainNames : joinBytes;
  return simple((evaluation) => {
    const relayed = evaluation.relayed(option);
    const earlier = evaluation.settings.get(option.slot)?.value ?? (relayed === undefined ? undefined : () => relayed);
    if (!earlier) evaluation.assign(setting);
    else if (mode === 'append') evaluation.assign({ ...setting, value: joined(earlier, setting.value, join) });
    else if (mode === 'prepend') evaluation.assign({ ...setting, value: joined(setting.value, earlier, join) });
  });
}

const joinBytes = (head: Bytes, tail: Bytes): Bytes => head + tail;

const joined =
  (first: DataSource, second: DataSource, join: (head: Bytes, tail: Bytes) => Bytes | undefined): DataSource =>
  (evaluation) => {
    const [head, tail] = [first(evaluation), second(evaluation)];
    return head === undefined || tail === undefined ? undefined : join(head, tail);
  };

function compileIf(statement: NodeOf<'if'>, compilation: Compilation): Action {
  const branches = statement.branches.map(({ condition, body }) => ({
    holds: compileCondition(condition, compilation),
    run: compileBlock(body, compilation),
  }));
  const otherwise = compileBlock(statement.otherwise, compilation);
  return (evaluation) => {
    for (const { holds, run } of branches) if (holds(evaluation)) return run(evaluation);
    return otherwise(evaluation);
  };
}

function compileSwitch(statement: NodeOf<'switch'>, compilation: Compilation): Action {
  const subject = compileExpression(statement.subject, compilation);
  const actions: Action[] = [];
  const labels: { value: ReturnType<typeof compileExpression>; start: number }[] = [];
  let defaultStart: number | undefined;
  for (const inner of statement.body) {
    const action = compileStatement(inner, compilation);
    if (action) actions.push(action);
    if (inner.kind !== 'case') continue;
    if (inner.value) labels.push({ value: compileExpression(inner.value, compilation), start: actions.length });
    else defaultStart ??= actions.length;
  }
  return (evaluation) => {
    const wanted = subject(evaluation);
    const label = wanted === undefined ? undefined : labels.find(({ value }) => value(evaluation) === wanted);
    return runFrom(label?.start ?? defaultStart ?? actions.length, actions, evaluation);
  };
}

function compileExecute({ command, args }: NodeOf<'execute'>, compilation: Compilation): Action {
  const sources = args.map((argument) => compileData(argument, compilation));
  return simple((evaluation) => {
    const { effects } = evaluation.context;
    const values = sources.map((source) => source(evaluation));
    if (values.every((value) => value !== undefined)) {
      effects.push({ kind: 'execute', command, args: values, address: evaluation.lease?.address ?? 0 });
    } else effects.push({ kind: 'log', level: 'debug', text: `execute: bad arg ${values.indexOf(undefined) + 1}` });
  });
}
