import { expect, test } from 'vitest';
import { startApp } from '../support/app.js';
import { outcome, succeeded } from '../support/device.js';
import { runCommand } from '../support/process.js';
import { recordQueries } from '../support/queries.js';
import { spaceOf } from '../support/spaces.js';
import { freshStorage } from '../support/storage.js';

const versionsOf = async (user, key, path = '/api') =>
  succeeded(await user.get(`${path}/versions?key=${key}`)).versions.map(({ value }) => value);
const trashOf = async (user, query = '') =>
  succeeded(await user.get(`/api/trash${query}`)).items.map(({ key }) => key);
const remove = async (user, ...keys) => succeeded(await user.post('/api/batch', { delete: keys }));

test('typing within one period keeps no version, and runs no statement about them', async () => {
  const app = await startApp({}, undefined, { now: () => Date.UTC(2030, 0) });
  const user = await (await app.user()).fill({ a: 'H' });
  const queries = recordQueries(app);
  for (const text of ['He', 'Hel']) await user.write('a', text);
  expect(queries.some(({ sql }) => sql.includes('entries'))).toBe(true);
  expect(
    queries.filter(({ sql }) => /\bversions\b(?!,)/.test(sql.replaceAll('.versions', ''))),
  ).toEqual([]);
  expect(await versionsOf(user, 'a')).toEqual([]);
});

test("another member's overwrite is always kept, with its author", async () => {
  const app = await startApp({}, undefined, { now: () => Date.UTC(2030, 0) });
  const [ada, bo] = [await app.user(), await app.user()];
  const space = await spaceOf(ada);
  await space.add(bo);
  for (const [user, text] of [
    [ada, 'A'],
    [ada, 'Ada'],
    [bo, 'Bo'],
  ])
    await space.write(user, 'a', text);
  expect((await bo.get(`${space.path}/versions?key=a`)).body.versions).toMatchObject([
    { value: 'Ada', updatedBy: ada.userID },
  ]);
  succeeded(await ada.delete(space.path));
  expect(await app.rows('versions')).toEqual([]);
});

test('typing never pushes out the trash, and versions never cause a refusal', async () => {
  const app = await startApp({ MAX_ACCOUNT_BYTES: 300, MAX_VALUE_BYTES: 100 });
  const user = await (await app.user()).fill({ gone: 'x'.repeat(100) });
  await remove(user, 'gone');
  for (let n = 0; n < 6; n++) {
    app.advance(301);
    succeeded(await user.write('a', `${n}`.repeat(90)));
  }
  expect(await trashOf(user)).toEqual(['gone']);
  expect(await versionsOf(user, 'a')).toEqual(['4'.repeat(90), '3'.repeat(90)]);
});

test('an undo that would not fit changes nothing', async () => {
  const user = await (await (await startApp({ MAX_KEYS: 2 })).user()).fill({ a: '1', b: '2' });
  const { revision } = await remove(user, 'a', 'b');
  await user.fill({ c: '3' });
  expect(outcome(await user.post('/api/undo', { revision }))).toBe('413 quota_exceeded');
  expect(await user.entries()).toEqual({ c: '3' });
});

test('the vault leaves no version, and a plain write cannot be undone', async () => {
  const user = await (await (await startApp()).user()).fill({ '.vault/a/b': 'slot' });
  await remove(user, '.vault/a/b');
  const { revision } = succeeded(await user.write('a', '1')).item;
  expect(await trashOf(user)).toEqual([]);
  expect(outcome(await user.post('/api/undo', { revision }))).toBe('410 not_undoable');
});

test('with VERSIONS_KEEP_SECONDS=0 nothing is kept', async () => {
  const app = await startApp({ VERSIONS_KEEP_SECONDS: 0 });
  const user = await (await app.user()).fill({ a: '1' });
  expect(outcome(await user.post('/api/undo', await remove(user, 'a')))).toBe('410 not_undoable');
  expect(await app.rows('versions')).toEqual([]);
});

test('the trash comes in pages, and goes by key, by prefix or with age', async () => {
  const app = await startApp();
  const user = await (await app.user()).fill({ a: '1', ab: '1', 'b/1': '1', 'b/2': '1' });
  await remove(user, 'a', 'ab', 'b/1', 'b/2');
  expect(await trashOf(user, '?after=a&limit=2')).toEqual(['ab', 'b/1']);
  expect(await trashOf(user, '?prefix=b/')).toEqual(['b/1', 'b/2']);
  for (const query of ['', '?key=', '?key=a&prefix=b'])
    expect((await user.delete(`/api/versions${query}`)).status).toBe(400);
  for (const query of ['key=a', 'prefix=b/'])
    succeeded(await user.delete(`/api/versions?${query}`));
  expect(await trashOf(user)).toEqual(['ab']);
  app.advance(30 * 86_400 + 1);
  await app.sweep();
  expect(await app.rows('versions')).toEqual([]);
});

test('an import that is sent again under one name is applied once', async () => {
  const user = await (await (await startApp()).user()).fill({ a: 'old' });
  const send = async () => succeeded(await user.post('/api/import?once=one', { a: 'new' }));
  const first = await send();
  expect(await send()).toEqual({ imported: 1, revision: first.revision, canUndo: true });
  succeeded(await user.post('/api/undo', first));
  expect(await user.entries()).toEqual({ a: 'old' });
});

test('undelete brings back the trash, and overwrites nothing', async () => {
  const app = await startApp({}, await freshStorage());
  const user = await (await app.user()).fill({ 'r/a': 'a', 'r/b': 'b', other: 'o' });
  await remove(user, 'r/a', 'r/b', 'other');
  await user.fill({ 'r/b': 'newer' });
  const undelete = (...flags) => runCommand(['undelete', user.userID, ...flags], app.storage);

  expect((await undelete('--dry-run')).stdout).toMatch(/"other"\n.* "r\/a"\n$/);
  await undelete('--since', '2999-01-01');
  expect(await user.entries()).toEqual({ 'r/b': 'newer' });
  await undelete('--prefix', 'r/');
  expect(await user.entries()).toEqual({ 'r/a': 'a', 'r/b': 'newer' });
});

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
