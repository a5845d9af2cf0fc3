import { IDBFactory } from 'fake-indexeddb';
import { expect, test, vi } from 'vitest';
import { platformFromGlobals } from '../../src/client/platform/globals.js';
import { memoryStorage } from '../support/virtual-device.js';

function freshIndexedDb() {
  vi.stubGlobal('indexedDB', new IDBFactory());
  return platformFromGlobals().storage;
}

// The simulation's storage is held to the same contract as the real one.
test.each([
  ['IndexedDB', freshIndexedDb],
  ['memory', () => memoryStorage()],
])('storage in %s reads and deletes by prefix, and checks tags', async (_name, make) => {
  const storage = make();
  const put = (key, row) => ({ key: key.split('/'), row });
  const head = (tag) => [{ key: ['head'], tag }];
  const rows = [
    put('a/2', { n: 2 }),
    put('a/1/x', { n: 1 }),
    put('ab', {}),
    put('head', { tag: 5 }),
  ];
  expect(await storage.write(rows, head(0))).toBe('written');
  expect(await storage.read(['a'], ['b'], ['ab'])).toEqual([[{ n: 1 }, { n: 2 }], [], [{}]]);

  for (const tag of [0, 4, 2 ** 31 + 5])
    expect(await storage.write([put('a')], head(tag))).toBe('conflict');
  expect(await storage.keys(['a'])).toEqual([
    ['a', '1', 'x'],
    ['a', '2'],
  ]);
  expect(await storage.write([put('a'), put('head')], head(5))).toBe('written');
  expect(await storage.write([put('b', {})], head(5))).toBe('written_after_clear');
  expect(await storage.read(['a'], ['ab'], ['b'])).toEqual([[], [{}], [{}]]);
});

test('reading creates no database', async () => {
  expect([await freshIndexedDb().read(['a']), await indexedDB.databases()]).toEqual([[[]], []]);
});

test('a channel that has been closed drops what is posted to it', () => {
  const channel = platformFromGlobals().openChannel('closed', () => undefined);
  channel.close();
  expect(() => channel.post('saved')).not.toThrow();
});
