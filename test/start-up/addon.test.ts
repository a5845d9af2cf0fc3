import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { runProgram } from '../support/process.js';
import { scratchFolder } from '../support/storage.js';

test.each([
  [
    'was never built',
    `Object.assign(new Error('Cannot find module'), { code: 'MODULE_NOT_FOUND' })`,
  ],
  [
    'was built for another Node',
    `Object.assign(new Error('NODE_MODULE_VERSION 127'), { code: 'ERR_DLOPEN_FAILED' })`,
  ],
])('an addon that %s gives one line that says how to build it', async (_name, error) => {
  const preload = join(scratchFolder(), 'no-addon.cjs');
  writeFileSync(preload, `process.dlopen = () => { throw ${error}; };`);
  const { code, stderr } = await runProgram(['serve'], { NODE_OPTIONS: `--require ${preload}` });
  expect([code, stderr.trim().split('\n')]).toEqual([
    1,
    [expect.stringContaining('npm rebuild better-sqlite3')],
  ]);
});
