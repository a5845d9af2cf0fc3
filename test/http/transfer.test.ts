import { expect, test } from 'vitest';
import { startApp } from '../support/app.js';
import { outcome, succeeded } from '../support/device.js';
import { startProcess } from '../support/process.js';
import { freshStorage } from '../support/storage.js';

const ENTRIES = JSON.parse(
  '{"__proto__":"own","items":"text","é/😀":"a\\r\\nb\\u0000","empty":""}',
);

test('an export, or a saved list, imports into a new account as the same entries', async () => {
  const app = await startApp();
  const source = await (await app.user()).fill(ENTRIES);
  await source.write('brief', '1', { ttl: 3600 });
  const exported = await source.get('/api/export');
  expect(exported.headers['content-disposition']).toMatch(
    /^attachment; filename="entries-.*\.json"/,
  );

  for (const { text } of [exported, await source.get('/api/kv')]) {
    const target = await app.user();
    expect((await target.post('/api/import', text)).body).toEqual({ imported: 5, revision: 1 });
    expect((await target.get('/api/export')).text).toBe(exported.text);
  }
});

const indented = JSON.stringify(ENTRIES, null, 2);
const utf16 = (text) => Buffer.from(text, 'utf16le');

test.each(
  Object.entries({
    compact: JSON.stringify(ENTRIES),
    'CRLF and indentation': `\r\n${indented.replaceAll('\n', '\r\n')}\r\n`,
    'a byte-order mark': `\ufeff${indented}`,
    'UTF-16': utf16(`\ufeff${indented}`),
    'big-endian UTF-16': utf16(`\ufeff${indented}`).swap16(),
  }),
)('a flat file saved as %s gives the same result', async (_name, file) => {
  const user = await (await (await startApp()).user()).fill({ empty: 'replaced', kept: '1' });
  expect((await user.post('/api/import', file)).body).toEqual({ imported: 4, revision: 3 });
  expect(await user.entries()).toEqual({ ...ENTRIES, kept: '1' });
});

test('entries that have already expired are skipped', async () => {
  const user = await (await (await startApp()).user()).fill({ old: 'stays' });
  const items = [
    { key: 'old', value: 'expired', expiresAt: '2001-01-01T00:00:00Z' },
    { key: 'new', value: '1', expiresAt: '2999-01-01 02:00:00.000+0200' },
  ];
  expect(succeeded(await user.post('/api/import', { items })).imported).toBe(1);
  expect((await user.get('/api/export')).body.items).toEqual([
    { key: 'new', value: '1', expiresAt: '2999-01-01T00:00:00Z' },
    { key: 'old', value: 'stays', expiresAt: null },
  ]);
});

const wrapped = (item) => ({ items: [{ key: 'fine', value: '1' }, item] });

test.each([
  ['400 invalid_request', 'line 3, column 3', '{\r\n  "a": "1"\r\n  "b": "2"\r\n}'],
  [
    '400 invalid_request',
    'line 3, column 1',
    '{"items": [\n{"key": "a", "value": "1"},\n,]\n}            ',
  ],
  ['400 invalid_request', 'line 1, column 7', '{"a": x}'],
  ['400 invalid_request', 'line 1', '{"a": "1", "b": "cut sh'],
  ['400 invalid_request', 'nested at most 64', '['.repeat(50_000)],
  ['400 invalid_request', 'is empty', ''],
  ['400 invalid_request', 'UTF-8', Buffer.from('{"a": "café"}', 'latin1')],
  ['400 invalid_request', 'An import takes', '7'],
  ['400 invalid_request', '"half"', '{"half": "\\ud800"}'],
  ['400 invalid_request', '"twice"', '{"twice": "1", "tw\\u0069ce": "2"}'],
  ['400 invalid_request', '"é"', { é: '1', 'e\u0301 ': '2' }],
  ['400 invalid_request', '"fine"', wrapped({ key: 'fine', value: '2' })],
  ['400 invalid_request', '"bad"', wrapped({ key: 'bad', value: null })],
  ['400 invalid_request', '"bad"', wrapped({ key: 'bad', value: '', expiresAt: '1/2/2030' })],
  ['400 invalid_request', 'item 2', wrapped({ value: '' })],
  ['400 invalid_request', 'Item 2', wrapped(7)],
  ['400 invalid_key', '".."', { fine: '1', '..': '2' }],
  ['413 too_large', '"big"', { fine: '1', big: 'x'.repeat(101) }],
  ['413 quota_exceeded', '4 keys', { a: '', b: '', c: '' }],
  ['413 quota_exceeded', 'far more', `{"items": [${'{},'.repeat(50_000)}{}]}`],
  ['413 too_large', '400000 bytes', ' '.repeat(400_001)],
])('a broken file gives %s, says %s, and changes nothing', async (expected, mention, file) => {
  const app = await startApp({ MAX_KEYS: 3, MAX_VALUE_BYTES: 100, MAX_ACCOUNT_BYTES: 100_000 });
  const user = await (await app.user()).fill({ kept: '1' });
  const answer = await user.post('/api/import', file);
  expect(outcome(answer)).toBe(expected);
  expect(answer.body.reason).toContain(mention);
  expect(await user.entries()).toEqual({ kept: '1' });
});

test('a file that is all padding or escapes takes no more memory than its size', async () => {
  const server = await startProcess({
    ...(await freshStorage()),
    NODE_OPTIONS: '--max-old-space-size=200',
  });
  const user = await server.user();
  expect(outcome(await user.post('/api/import', `{${' '.repeat(30e6)}}`))).toBe('200');
  expect(outcome(await user.post('/api/import', `{"a": "${'\\n'.repeat(15e6)}",,}`))).toBe(
    '400 invalid_request',
  );
});
