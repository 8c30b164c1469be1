import { createHash } from 'node:crypto';

const MIN_TOKEN_LENGTH = 16;

/** Secrets are kept and compared as digests, so the time that a lookup takes tells nothing of them. */
export const digestOf = (secret: string): string => createHash('sha256').update(secret).digest('base64');

/** The bearer tokens of `--http-token-file`. */
export class Tokens {
  private names = new Map<string, string>();

  get isEmpty(): boolean {
    return this.names.size === 0;
  }

  /** Each line is a token, then optionally a name for the log. With a fault in any, nothing changes. */
  replace(content: string): void {
    const names = new Map<string, string>();
    for (const [index, line] of content.split('\n').entries()) {
      const [token = '', ...name] = line.trim().split(/\s+/);
      if (token === '' || token.startsWith('#')) continue;
      if (token.length < MIN_TOKEN_LENGTH || /[^!-~]/.test(token))
        throw new Error(
          `line ${index + 1}: a token needs ${MIN_TOKEN_LENGTH} ASCII characters or more. Make one with "openssl rand -hex 24"`,
        );
      names.set(digestOf(token), `token ${name.join(' ') || index + 1}`);
    }
    this.names = names;
  }

  nameOf(digest: string): string | undefined {
    return this.names.get(digest);
  }
}
