import { setFlagsFromString } from 'node:v8';

/**
 * The V8 of Node 20 has no middle tier, and interprets the packet path for the first few thousand clients. That is
 * just when all ask at once. Later versions compile early by themselves, and do not know these flags.
 */
export function compileEarly(): void {
  if (process.versions.v8.startsWith('11.'))
    setFlagsFromString('--interrupt-budget=4000 --always-sparkplug --no-lazy-feedback-allocation');
}
