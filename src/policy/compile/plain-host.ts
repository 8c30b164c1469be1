import type { Position } from '../../language/source.js';
import type { NodeOf, PlainHostDeclaration } from '../../language/syntax.js';
import type { Address } from '../../wire/address.js';
import type { Bytes } from '../../wire/bytes.js';
import type { Host, Scope } from '../model.js';
import { addToScope, innerScope } from '../scopes.js';
import type { Compilation } from './compile-expression.js';

const NONE: readonly never[] = [];

/** What the plain hosts that follow each other in a file have in common. */
export interface HostRun extends Pick<NodeOf<'plain-hosts'>, 'position' | 'hostNameOption'> {
  readonly around: Scope;
  readonly compilation: Compilation;
}

/** A host that has a hardware address, and at most one fixed address and a `host-name`. It takes little memory. */
export class PlainHost implements Host {
  readonly name: Bytes;
  readonly hardware: Bytes;
  private readonly address: Address | undefined;
  private readonly hostName: PlainHostDeclaration['hostName'];
  private readonly offset: number;
  private ownScope: Scope | undefined = undefined;

  constructor(
    { name, hardware, address, hostName, offset }: PlainHostDeclaration,
    private readonly run: HostRun,
  ) {
    this.name = name;
    this.hardware = hardware;
    this.address = address;
    this.hostName = hostName;
    this.offset = offset;
  }

  /** A scope takes several times the memory of the rest, so it is made when it is first needed. */
  get scope(): Scope {
    const { hostName, run } = this;
    if (!hostName) return run.around;
    if (!this.ownScope) {
      const position = { file: run.position.file, offset: hostName.offset };
      const value = { kind: 'data', value: hostName.value } as const;
      this.ownScope = innerScope(run.around);
      addToScope(
        this.ownScope,
        { kind: 'assign', mode: 'supersede', option: run.hostNameOption, value, position },
        run.compilation,
      );
    }
    return this.ownScope;
  }

  get around(): Scope {
    return this.run.around;
  }

  get uid(): undefined {
    return undefined;
  }

  get identifier(): undefined {
    return undefined;
  }

  get fixed(): Host['fixed'] {
    return this.address === undefined ? undefined : [this.address];
  }

  get fixed6(): Host['fixed6'] {
    return this.address === undefined ? undefined : NONE;
  }

  get fixedPrefixes6(): Host['fixedPrefixes6'] {
    return NONE;
  }

  get position(): Position {
    return { file: this.run.position.file, offset: this.offset };
  }
}
