import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';

test('the software passkey exports its key while garbage is being collected', async () => {
  const script = `
    import { Passkey } from './dist/src/testing/passkey.js';
    for (let count = 0; count < 800; count++) {
      const passkey = new Passkey();
      for (let again = 0; again < 12; again++) passkey.coseKey();
    }
    console.log('finished');`;
  // A small heap is collected often. A deadlock needs a process of its own, and SIGKILL to end it.
  const { stdout } = await promisify(execFile)(
    process.execPath,
    ['--max-semi-space-size=1', '--input-type=module', '--eval', script],
    { timeout: 60_000, killSignal: 'SIGKILL' },
  );
  expect(stdout).toBe('finished\n');
});
