import { randomBytes } from 'node:crypto';
import { expect, test } from 'vitest';
import { startApp } from '../support/app.js';
import { outcome, succeeded } from '../support/device.js';

test('after the clock is put back, only the latest deletion of a key can be undone', async () => {
  const app = await startApp();
  const user = await app.user();
  const writeAndDelete = async (value) => {
    await user.fill({ a: value });
    return { revision: succeeded(await user.post('/api/batch', { delete: ['a'] })).revision };
  };
  const first = await writeAndDelete('first');
  app.advance(-60);
  const second = await writeAndDelete('second');
  expect(outcome(await user.post('/api/undo', first))).toBe('412 revision_mismatch');
  succeeded(await user.post('/api/undo', second));
  expect(await user.entries()).toEqual({ a: 'second' });
});

test('shutting out other devices warns of a code that is still pending, since it works', async () => {
  const app = await startApp();
  const user = await app.user();
  const isWarned = async () =>
    /recovery code will no longer/.test((await user.get('/private/access')).text);
  expect(await isWarned()).toBe(false);
  const secret = randomBytes(32).toString('base64url');
  succeeded(await user.send('PUT', '/api/recovery-code', { secret, isPending: true }));
  succeeded(await app.device().recover(secret));
  expect(await isWarned()).toBe(true);
});
