import type { SocketKind } from '../network/ports.js';
import { type FlagSpec, type ParsedArguments, UsageError } from './arguments.js';

const SOCKET_KINDS = ['packet', 'udp'] as const;

export const SOCKET_FLAG: FlagSpec = {
  name: '--socket',
  value: SOCKET_KINDS.join('|'),
  help: "what to receive from: the host's firewall applies only to udp (packet)",
};

export function socketKindOf(args: ParsedArguments): SocketKind {
  const text = args.get(SOCKET_FLAG.name) ?? 'packet';
  const kind = SOCKET_KINDS.find((each) => each === text);
  if (!kind) throw new UsageError(`${SOCKET_FLAG.name} ${text}: write ${SOCKET_KINDS.join(' or ')}.`);
  return kind;
}
