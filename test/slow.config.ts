import { defineConfig } from 'vitest/config';
import usual from '../vitest.config.js';

/** For the checks that take too long for `npm test`. */
export default defineConfig({ test: { ...usual.test, include: ['test/**/*.slow.ts'], reporters: ['verbose'] } });
