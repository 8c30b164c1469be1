import { expect, test } from 'vitest';
import { FileCalls, FileNotReady } from '../../../../src/server/reload/file-calls.js';

function hangingCalls(patienceMs: number) {
  const lines: string[] = [];
  const hung: (() => void)[] = [];
  const calls = new FileCalls({ write: (_level, line) => void lines.push(line), flush() {} }, patienceMs);
  return {
    calls,
    lines,
    hung,
    hang: (path: string) => calls.run(path, () => new Promise<void>((end) => hung.push(end))),
  };
}

test('hung mounts get one thread each, and two in all', async () => {
  const { calls, lines, hung, hang } = hangingCalls(20);
  for (const path of ['/a/1', '/a/2', '/a/1']) await expect(hang(path)).rejects.toThrow(FileNotReady);
  expect(hung).toHaveLength(1);
  expect(await calls.run('/local/1', async () => 'read')).toBe('read');
  for (const path of ['/b/1', '/c/1', '/d/1']) await expect(hang(path)).rejects.toThrow(FileNotReady);
  expect(hung).toHaveLength(2);
  hung[0]();
  await expect.poll(() => lines.at(-1)).toBe('/a/1 answers again.');
  expect(await calls.run('/a/2', async () => 'read')).toBe('read');
});

test('closing does not wait for a hung call', async () => {
  const { calls, hung, hang } = hangingCalls(3_600_000);
  const results = Promise.allSettled([hang('/a/1'), hang('/b/1')]);
  await expect.poll(() => hung.length).toBe(1);
  calls.close();
  expect((await results).map(({ status }) => status)).toEqual(['rejected', 'rejected']);
});
