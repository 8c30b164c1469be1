export interface TsigAlgorithm {
  /** As a TSIG record names it (RFC 8945 section 6). */
  readonly name: string;
  /** As `node:crypto` names it. */
  readonly digest: string;
}

/** Takes the short name or the full one, in lower case. */
export function tsigAlgorithm(name: string): TsigAlgorithm | undefined {
  const digest = /^hmac-(md5|sha(?:1|224|256|384|512))(?:\.sig-alg\.reg\.int)?\.?$/.exec(name)?.[1];
  return digest ? { name: digest === 'md5' ? 'hmac-md5.sig-alg.reg.int.' : `hmac-${digest}.`, digest } : undefined;
}
