import type { Position, SourceFile } from '../../language/source.js';
import type { PlainHostDeclaration } from '../../language/syntax.js';
import type { Address } from '../../wire/address.js';
import type { Bytes } from '../../wire/bytes.js';
import type { Host, Scope } from '../model.js';

const NONE: readonly never[] = [];

/** A host that has only a hardware address, and perhaps one fixed address. It stores no more, to take less memory. */
export class PlainHost implements Host {
  readonly name: Bytes;
  readonly hardware: Bytes;
  private readonly address: Address | undefined;
  private readonly offset: number;

  constructor(
    { name, hardware, address, offset }: PlainHostDeclaration,
    private readonly file: SourceFile,
    readonly scope: Scope,
  ) {
    this.name = name;
    this.hardware = hardware;
    this.address = address;
    this.offset = offset;
  }

  get around(): Scope {
    return this.scope;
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
    return { file: this.file, offset: this.offset };
  }
}
