import type { Diagnostics } from '../../language/diagnostics.js';
import type { Position } from '../../language/source.js';
import { didYouMean } from '../../language/suggest.js';
import type { Expression, FailoverDeclaration, KeyDeclaration, NodeOf } from '../../language/syntax.js';
import type { Bytes } from '../../wire/bytes.js';
import type { DataSource } from '../evaluation.js';
import type { ClientClass, FailoverPeer, Policy } from '../model.js';
import { type Compilation, compileData } from './compile-expression.js';

// Things that are declared by name, and must be declared before they are used.

const keyName = (name: string): string => name.toLowerCase().replace(/\.$/, '');

export const findKey = (policy: Policy, name: string): KeyDeclaration | undefined => policy.keys.get(keyName(name));

export function declareKey(key: NodeOf<'key'>, { policy, diagnostics }: Compilation): void {
  if (findKey(policy, key.name)) diagnostics.warn(key.position, `key ${key.name} is declared again: this one counts.`);
  policy.keys.set(keyName(key.name), key);
}

export function declareZone({ name, servers, key, position }: NodeOf<'zone'>, compilation: Compilation): void {
  const { policy, diagnostics } = compilation;
  const compile = (...lists: (Expression[] | undefined)[]): DataSource[] =>
    lists.flatMap((list) => list ?? []).map((server) => compileData(server, compilation));
  const found = key === undefined ? undefined : findKey(policy, key);
  if (key !== undefined && !found)
    diagnostics.undeclared(key, position, `unknown key ${key}`, declareFirst(key, policy.keys));
  policy.zones.set(name, {
    name,
    primaries: compile(servers.primary, servers.primary6),
    secondaries: compile(servers.secondary, servers.secondary6),
    key: found,
  });
}

export function declareFailoverPeer(declaration: FailoverDeclaration, compilation: Compilation): FailoverPeer {
  const { name, address, peerAddress, position } = declaration;
  if (compilation.policy.failoverPeers.has(name)) {
    compilation.diagnostics.error(position, `redeclaration of failover peer ${name}`);
  }
  const peer = {
    declaration,
    address: address && compileData(address, compilation),
    peerAddress: peerAddress && compileData(peerAddress, compilation),
  };
  compilation.policy.failoverPeers.set(name, peer);
  return peer;
}

export function findFailoverPeer(
  { name, position }: NodeOf<'use-failover'>,
  { policy, diagnostics }: Compilation,
): FailoverPeer | undefined {
  if (name === undefined) return undefined;
  return findDeclared(policy.failoverPeers, name, position, `failover peer ${name}: not found`, diagnostics);
}

export const findClass = (name: Bytes, at: Position, { policy, diagnostics }: Compilation): ClientClass | undefined =>
  findDeclared(policy.classes, name, at, `no such class: ${name}`, diagnostics);

export function findDeclared<T>(all: Map<Bytes, T>, name: Bytes, at: Position, error: Bytes, diagnostics: Diagnostics) {
  if (!all.has(name)) diagnostics.undeclared(name, at, error, declareFirst(name, all));
  return all.get(name);
}

const declareFirst = (name: string, declared: ReadonlyMap<string, unknown>): string =>
  didYouMean(name, declared.keys()) ?? 'it must be declared before this line';
