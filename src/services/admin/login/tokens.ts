import { createHash } from 'node:crypto';
import type { Role } from '../../../inspect/terms.js';

const MIN_TOKEN_LENGTH = 16;

/** Secrets are kept and compared as digests, so the time that a lookup takes tells nothing of them. */
export const digestOf = (secret: string): string => createHash('sha256').update(secret).digest('base64');

/** A token's name for the log, and the line that it is on, by its digest. */
export type TokenFile = ReadonlyMap<string, { readonly name: string; readonly line: number }>;

/** Each line is a token, then optionally a name for the log. */
export function parseTokenFile(content: string, role: Role): TokenFile {
  const entries = content.split(/\r\n?|\n/).flatMap((text, index) => {
    const [token = '', ...words] = text.trim().split(/\s+/);
    const line = index + 1;
    if (token === '' || token.startsWith('#')) return [];
    if (token.length < MIN_TOKEN_LENGTH || /[^!-~]/.test(token))
      throw new Error(
        `line ${line}: a token needs ${MIN_TOKEN_LENGTH} ASCII characters or more. Make one with "openssl rand -hex 24"`,
      );
    const name = `${role === 'viewer' ? 'viewer token' : 'token'} ${words.join(' ') || line}`;
    return [[digestOf(token), { name, line }] as const];
  });
  return new Map(entries);
}

/** The bearer tokens of `--http-token-file` and `--http-viewer-token-file`. */
export class Tokens {
  private files: Readonly<Record<Role, TokenFile>> = { operator: new Map(), viewer: new Map() };

  get isEmpty(): boolean {
    return this.files.operator.size + this.files.viewer.size === 0;
  }

  /** A role that is left out keeps its tokens. Returns the lines of a token that both roles have, if there is one. */
  replace(files: Partial<Record<Role, TokenFile>>): Record<Role, number> | undefined {
    this.files = { ...this.files, ...files };
    for (const [digest, { line }] of this.files.viewer) {
      const twin = this.files.operator.get(digest);
      if (twin) return { operator: twin.line, viewer: line };
    }
    return undefined;
  }

  /** A token that is in both files has been given to viewers, so it may only read. */
  holderOf(digest: string): { name: string; role: Role } | undefined {
    const role = this.files.viewer.has(digest) ? 'viewer' : 'operator';
    const entry = this.files[role].get(digest);
    return entry && { name: entry.name, role };
  }
}
