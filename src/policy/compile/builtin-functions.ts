import type { BuiltinName } from '../../language/builtins.js';
import { type Bytes, readUint, uint } from '../../wire/bytes.js';
import type { DataSource, Source, Value } from '../evaluation.js';
import { relayOf } from '../packet-view.js';

/** The compiled arguments of one call. */
export interface Arguments {
  readonly count: number;
  data(index: number): DataSource;
  number(index: number): Source<number>;
}

/** A client's text can be fed back into a lease's variable, so results must stop growing somewhere. */
const MAX_RESULT_BYTES = 65_535;

/** A function of two values that is null if either is. */
const strict =
  <A, B>(first: Source<A>, second: Source<B>, apply: (a: A, b: B) => Value | undefined): Source<Value> =>
  (evaluation) => {
    const a = first(evaluation);
    const b = a === undefined ? undefined : second(evaluation);
    return a === undefined || b === undefined ? undefined : apply(a, b);
  };

const substring =
  (data: DataSource, offset: Source<number>, length: Source<number>): DataSource =>
  (evaluation) => {
    const whole = data(evaluation);
    if (whole === undefined) return undefined;
    const from = offset(evaluation);
    const count = length(evaluation);
    return from === undefined || count === undefined ? undefined : whole.slice(from, from + count);
  };

const replacing =
  (data: DataSource, letters: RegExp, convert: (text: string) => string): DataSource =>
  (evaluation) =>
    data(evaluation)?.replace(letters, convert);

/** Undefined unless `data` divides evenly. */
function hunks(data: Bytes, size: number): Bytes[] | undefined {
  if (size === 0 || data.length % size !== 0) return undefined;
  return Array.from({ length: data.length / size }, (_, index) => data.slice(index * size, (index + 1) * size));
}

const allData = (args: Arguments): DataSource[] => Array.from({ length: args.count }, (_, index) => args.data(index));

const FUNCTIONS: Readonly<Record<BuiltinName, (args: Arguments) => Source<Value>>> = {
  substring: (args) => substring(args.data(0), args.number(1), args.number(2)),
  packet: (args) => substring(({ client }) => client?.raw, args.number(0), args.number(1)),
  suffix: (args) =>
    strict(args.data(0), args.number(1), (data, length) => data.slice(Math.max(0, data.length - length))),
  lcase: (args) => replacing(args.data(0), /[A-Z]+/g, (text) => text.toLowerCase()),
  ucase: (args) => replacing(args.data(0), /[a-z]+/g, (text) => text.toUpperCase()),
  reverse: (args) => strict(args.number(0), args.data(1), (size, data) => hunks(data, size)?.reverse().join('')),
  'encode-int': (args) => strict(args.number(0), args.number(1), (value, bits) => uint(value, bits / 8)),
  'extract-int': (args) =>
    strict(args.data(0), args.number(1), (data, bits) =>
      data.length * 8 < bits ? undefined : readUint(data, 0, bits / 8),
    ),
  concat(args) {
    const parts = allData(args);
    return (evaluation) => {
      let joined = '';
      for (const part of parts) {
        const data = part(evaluation);
        if (data === undefined || joined.length + data.length > MAX_RESULT_BYTES) return undefined;
        joined += data;
      }
      return joined;
    };
  },
  'pick-first-value'(args) {
    const choices = allData(args);
    return (evaluation) => {
      for (const choice of choices) {
        const data = choice(evaluation);
        if (data !== undefined) return data;
      }
      return undefined;
    };
  },
  'binary-to-ascii'(args) {
    const [baseOf, bitsOf, separatorOf, dataOf] = [args.number(0), args.number(1), args.data(2), args.data(3)];
    return (evaluation) => {
      const [base = 0, bits = 0, separator, data] = [
        baseOf(evaluation),
        bitsOf(evaluation),
        separatorOf(evaluation),
        dataOf(evaluation),
      ];
      if (base < 2 || base > 16 || ![8, 16, 32].includes(bits) || separator === undefined || data === undefined) {
        return undefined;
      }
      if (data.length * separator.length > MAX_RESULT_BYTES) return undefined;
      return hunks(data, bits / 8)
        ?.map((hunk) => readUint(hunk, 0, hunk.length).toString(base))
        .join(separator);
    };
  },
  gethostname: () => (evaluation) => evaluation.context.environment.hostName,
  hardware: () => (evaluation) => evaluation.client?.hardware ?? evaluation.lease?.hardware,
  'leased-address':
    () =>
    ({ lease }) =>
      typeof lease?.address === 'number' ? uint(lease.address, 4) : undefined,
  'host-decl-name': () => (evaluation) => evaluation.host?.name,
  filename: () => (evaluation) => evaluation.client?.bootFields?.file || undefined,
  'server-name': () => (evaluation) => evaluation.client?.bootFields?.sname || undefined,
  'lease-time':
    () =>
    ({ lease, context }) =>
      typeof lease?.address === 'number' && lease.ends >= context.now ? lease.ends - context.now : undefined,
  known: () => (evaluation) => evaluation.client?.known,
  static: () => (evaluation) => evaluation.isStatic,
  check: () => (evaluation) => (evaluation.client?.classes.length ?? 0) > 0,
  null: () => () => undefined,
  // This has a value only in dhclient.
  'client-state': () => () => undefined,
  v6relay(args) {
    const [numberOf, dataOf] = [args.number(0), args.data(1)];
    return (evaluation) => {
      const { packet } = evaluation;
      const number = numberOf(evaluation);
      if (number === 0) return dataOf(evaluation);
      if (number === undefined || !packet?.relay) return undefined;
      evaluation.packet = relayOf(packet, number);
      const data = evaluation.packet && dataOf(evaluation);
      evaluation.packet = packet;
      return data;
    };
  },
};

export const compileBuiltin = (name: BuiltinName, args: Arguments): Source<Value> => FUNCTIONS[name](args);
