import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { outcome } from '../support/device.js';
import { startProcess } from '../support/process.js';
import { findProgram } from '../support/programs.js';
import { scratchFolder } from '../support/storage.js';

async function serverOnFaultyDisk() {
  const folder = scratchFolder();
  const [LD_PRELOAD, SYNC_FAULT] = [join(folder, 'sync.so'), join(folder, 'fault')];
  execFileSync(findProgram('cc'), [
    '-shared',
    '-fPIC',
    '-o',
    LD_PRELOAD,
    'test/support/faulty-sync.c',
  ]);
  const server = await startProcess({ LD_PRELOAD, SYNC_FAULT });
  const user = await (await server.user()).fill({ a: '1' });
  const readiness = async () => outcome(await user.get('/readyz'));
  return { server, user, readiness, setFault: (letter) => writeFileSync(SYNC_FAULT, letter) };
}

test('a server whose syncs fail is not ready, and is again by itself once they work', async () => {
  const { user, readiness, setFault } = await serverOnFaultyDisk();
  setFault('e');
  expect(outcome(await user.write('a', '2'))).toBe('503 unavailable');
  for (const until = Date.now() + 1000; Date.now() < until;)
    expect(await readiness()).toBe('503 unavailable');
  setFault('');
  await expect.poll(readiness).toBe('200');
  expect(await (await user.fill({ b: '3' })).entries()).toEqual({ a: '1', b: '3' });
});

test('SIGTERM ends a server whose sync never returns', async () => {
  const { server, user, readiness, setFault } = await serverOnFaultyDisk();
  setFault('s');
  const writing = user.write('a', '2').then(outcome, ({ code }) => code);
  await expect.poll(readiness).toBe('503 unavailable');
  expect((await server.stop('SIGTERM')).stdout).toContain('Stopping');
  expect(await writing).toBe('ECONNRESET');
}, 30_000);
