import { expect, test } from 'vitest';
import { RemoteTransaction } from '../../src/db/sqlite/remote-transaction.js';
import { outcome } from '../support/device.js';
import { startProcess } from '../support/process.js';

const NODE_OPTIONS = `--import=${new URL('../support/break-writer.js', import.meta.url)}`;

test.each([
  ['a group', 'throw', /Out of luck/, (user) => user.write('poison', '1')],
  [
    'a statement',
    'throw',
    /Out of luck/,
    (user) => user.send('PATCH', '/api/account', { name: 'poison' }),
  ],
  ['a group', 'exit', /exited with code 7/, (user) => user.write('poison', '1')],
])(
  'a writer thread that dies in %s (%s) ends the process, which logs why',
  async (_name, DIE_BY, cause, send) => {
    const server = await startProcess({ NODE_OPTIONS, DIE_BY });
    const user = await server.user();
    expect(await send(user).then(outcome, ({ code }) => code)).toBe('ECONNRESET');
    const { code, stdout, stderr } = await server.exited;
    expect(code).toBe(1);
    for (const output of [stdout, stderr]) {
      expect(output).toContain("SQLite's writer thread has failed");
      expect(output).toMatch(cause);
    }
  },
);

test('a value that is a part of a large body crosses to the writer without the rest', async () => {
  let received;
  const writer = { callQuickly: async (call) => ((received = structuredClone(call)), []) };
  const part = Buffer.alloc(1_000_000, 'ab').subarray(1, 4);
  await new RemoteTransaction(writer as never).bulk('insert', [[part]]);
  const [[sent]] = received.statements[0].lists;
  expect(Buffer.from(sent).toString()).toBe('bab');
  expect(sent.buffer.byteLength).toBeLessThanOrEqual(Buffer.poolSize);
});
