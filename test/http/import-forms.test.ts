import { expect, test } from 'vitest';
import { startApp } from '../support/app.js';
import { outcome, succeeded } from '../support/device.js';

const NDJSON = { 'content-type': 'application/x-ndjson; charset=utf-8' };
const utf16 = (text) => Buffer.from(text, 'utf16le');
const SAVED_AS = [
  (text) => text,
  // Large enough to be read in a worker.
  (text) => text + '\n'.repeat(70_000),
  (text) => `\ufeff${text.replaceAll('\n', '\r\n')}\r\n\r\n`,
  (text) => utf16(`\ufeff${text.replaceAll('\n', '\r')}`),
  (text) => utf16(`\ufeff${text}`).swap16(),
];

const CONSUL =
  '[{"key": "a", "flags": 0, "value": "aGk="},\n{"key": "b/", "flags": 7, "value": ""}]';
const WORKERS = '[{"key": "a", "value": "w6k=", "base64": true},\n{"key": "b", "value": "aGk="}]';
const LONE = '{"key": "a", "value": "b"}\n';

test('each form means the same however it was saved', async () => {
  const app = await startApp();
  for (const [file, entries, headers] of [
    ['[]', {}],
    [CONSUL, { a: 'hi', 'b/': '' }],
    [`{"items": ${CONSUL}}`, { a: 'hi', 'b/': '' }],
    [WORKERS, { a: 'é', b: 'aGk=' }],
    [`{"items": ${WORKERS}}`, { a: 'é', b: 'aGk=' }],
    [
      '{"items": [{"key": "a", "flags": 1, "value": "aGk="}, {"key": "b", "flags": 1, "value": "?"}]}',
      { a: 'aGk=', b: '?' },
    ],
    [
      '{"size": 1.40,\n"id": 12345678901234567890, "items": {"open": true}, "no": null}',
      { size: '1.40', id: '12345678901234567890', items: '{"open": true}', no: 'null' },
    ],
    [`${LONE}\n{"key": "😀", "value": [1e400]}`, { a: 'b', '😀': '[1e400]' }],
    [LONE, { key: 'a', value: 'b' }],
    [LONE, { a: 'b' }, NDJSON],
    ['{"a": "b"}', { a: 'b' }, NDJSON],
    [`{"items": [${LONE}]}`, { a: 'b' }, NDJSON],
  ]) {
    for (const save of SAVED_AS) {
      const user = await app.user();
      succeeded(await user.post('/api/import', save(file), headers));
      expect(await user.entries(), file).toEqual(entries);
    }
  }
});

test('a file with comments and trailing commas imports as the clean file does', async () => {
  const app = await startApp();
  const imported = async (file) => {
    const user = await app.user();
    succeeded(await user.post('/api/import', file));
    return user.entries();
  };
  for (const [edited, clean] of [
    ['// mine\n{"a": "b", /* "c": "d", */} // end', '{"a": "b"}'],
    ['{"a" /**/ : // 1\n "http://b/*c*/#,]",}', '{"a": "http://b/*c*/#,]"}'],
    [`{"items": [\n// ${LONE}{"key": "c", "value": 1,},\n],}`, '{"c": 1}'],
    [`// Saved today\n${LONE}// The last\n{"key": "c", "value": "d",}`, '{"a": "b", "c": "d"}'],
    ['[{"key": "a", "flags": [1,], "value": "b"}]', '{"a": "b"}'],
    // A value that is not a string is stored as JSON that any parser reads.
    [
      '{"a": {\n  // why\n  "b": [1, [[[2,]]], /* 3 */], // c\n  "d": 1.0, /* e */ // f\n}}',
      '{"a": {\n  "b": [1, [[[2]]]],\n  "d": 1.0\n}}',
    ],
    ['{"items": [{"key": "a", "value": [1 /* é */,]}]}', '{"a": [1]}'],
  ]) {
    for (const save of SAVED_AS)
      expect(await imported(save(edited)), edited).toEqual(await imported(save(clean)));
  }
});

test('each way to state an expiry is honoured', async () => {
  const app = await startApp();
  const user = await app.user();
  const inSeconds = (seconds) => Math.round(Date.now() / 1000) + seconds;
  const items = [
    { key: 'a', ttl: 600, expiresAt: null },
    { key: 'b', expiration_ttl: 600, expiration: inSeconds(9000) },
    { key: 'c', expiration: inSeconds(600) },
    { key: 'kept', ttl: -1, expiresAt: '2999-01-01T00:00:00Z' },
    { key: 'past', expiration: inSeconds(-5) },
  ].map((item) => ({ ...item, value: '' }));
  succeeded(await user.post('/api/import', { items }));
  app.advance(500);
  expect(Object.keys(await user.entries())).toEqual(['a', 'b', 'c', 'kept']);
  app.advance(102);
  expect(Object.keys(await user.entries())).toEqual(['kept']);
});

test('a refusal says where the file goes wrong, or which key is wrong', async () => {
  const user = await (await startApp()).user();
  const one = (fields) => [{ key: 'a', value: 'aGk=', ...fields }];
  for (const [file, reason] of [
    ['', /The file is empty.*An import takes/],
    ['\ufeff \r\n', /The file is empty/],
    ['key,value\na,b\n', /not valid JSON.*line 1, column 1.*An import takes/],
    [utf16('\ufeff"key"\t"value"\r\n'), /Item 1 must be a JSON object.*An import takes/],
    ['// mine, all mine\n{\r"é": "b" / mine}', /line 3, column 10\. An import/],
    ['{"a": 1 /* mine', /unexpected end of comment/],
    [`${'// A long header\n'.repeat(100)}{"a": NaN}`, /line 101, column 7/],
    ['# Mine\n{"a": 1}', /line 1, column 1.*A comment begins with \/\//],
    ["{'a': 'b'}", /column 2/],
    ['{"a": 1,,}', /column 9/],
    ['[,]', /column 2/],
    ['{"a": "C:\\dir"}', /wrong escape.*column 7/],
    ['```json\n{"a": 1, "b": 2}\n```', /line 1, column 1/],
    ['A=b', /not valid JSON/],
    ['a: b', /not valid JSON/],
    ['<!doctype html>', /not valid JSON/],
    [Buffer.from('1f8b0800', 'hex'), /not UTF-8/],
    [Buffer.from('fffe00007b0000007d000000', 'hex'), /UTF-8/],
    [utf16('{"a": "b"}'), /UTF-16 with a byte-order mark/],
    [`${LONE}{"key": "b", "val`, /unexpected end of string near line 2/],
    ['[{"key": "a", "value": "1", "value": "2"}]', /"value" is there twice/],
    [`${LONE}{"value": "b"}`, /item 2.*line 2, column 1/],
    [{ key: 'a', value: 'b', ttl: 60 }, /one item/],
    [{ items: [], theme: 'dark' }, /ambiguous.*"theme"/],
    [(await user.get('/api/kv/none')).text, /error answer/],
    [one({ base64: true, value: '/w==' }), /"a".*not UTF-8/],
    [one({ flags: 0, value: '/w==' }), /"a".*not UTF-8/],
    [one({ flags: 0, value: 'a b!' }), /"a".*base64/],
    [one({ base64: true, value: 'Y' }), /"a".*base64/],
    [one({ base64: true, value: 1234 }), /"a".*base64/],
    [one({ base64: 'true' }), /"base64".*"a"/],
    [one({ ttl: '60' }), /"ttl".*"a"/],
    [one({ expiration: Date.now() }), /"a".*milliseconds/],
  ]) {
    for (const path of ['/api/import', '/api/import/preview']) {
      const answer = await user.post(path, file);
      expect(outcome(answer), answer.text).toBe('400 invalid_request');
      expect(answer.body.reason).toMatch(reason);
    }
  }
  expect(await user.entries()).toEqual({});
});

test('a preview counts the live entries that would get another value, and changes nothing', async () => {
  const app = await startApp();
  const user = await (await app.user()).fill({ same: 'é', other: '1', stale: '1', apart: '1' });
  await user.write('gone', '1', { ttl: 1 });
  app.advance(2);
  const items = ['same', 'other', 'gone', 'new'].map((key) => ({ key, value: 'é' }));
  const file = [...items, { key: 'stale', value: '2', expiration: 1 }];
  const before = (await user.get('/api/export')).text;
  expect((await user.post('/api/import/preview', file)).body).toMatchObject({
    imported: 4,
    replaced: 1,
  });
  expect((await user.get('/api/export')).text).toBe(before);
});

test('a preview names the first keys, counts what a store could not read, and counts a changed expiry', async () => {
  const user = await (await (await startApp()).user()).fill({ forever: '1' });
  for (const key of ['brief', 'same']) await user.write(key, '1', { ttl: 600 });
  const { expiresAt } = (await user.read('same')).body.item;
  const file = [
    { key: 'forever', value: '1', ttl: 60 },
    { key: 'brief', value: '1' },
    { key: 'same', value: '1', expiresAt },
    { key: 'text', value: 'not JSON' },
    { key: 'encrypted', value: `eyJhbGciOiJkaXIifQ..${'a'.repeat(16)}.Y3Q.${'b'.repeat(22)}` },
    { key: '.vault/key/slot', value: 'wrapped' },
  ];
  expect((await user.post('/api/import/preview', file)).body).toEqual({
    imported: 6,
    replaced: 2,
    firstKeys: ['forever', 'brief', 'same', 'text', 'encrypted'],
    unreadable: 1,
    overEncrypted: 0,
  });
});

test('an import adds the entries of a data key that the vault lacks, and changes none that it has', async () => {
  const held = { '.vault/exists': '1', '.vault/mine/new': 'slot', '.vault/own.me.0.lost': '1' };
  const user = await (await (await startApp()).user()).fill(held);
  const added = { '.vault/lost/slot': 'a', '.vault/code.lost': 'b', note: 'c' };
  const skipped = {
    '.vault/exists': '2',
    '.vault/mine/new': 'x',
    '.vault/mine/old': 'x',
    '.vault/code.mine': 'x',
  };
  const script = await user.token('write', { protectVault: false });
  expect((await script.post('/api/import', { ...skipped, ...added })).body.imported).toBe(3);
  expect(await user.entries()).toEqual({ ...held, ...added });
});

test.each([
  ['quota_exceeded', { MAX_KEYS: 2 }],
  ['too_large', { MAX_VALUE_BYTES: 3 }],
  ['storage_full', { MAX_TOTAL_BYTES: 8 }],
])('a preview gives the %s that the import would get', async (code, settings) => {
  const user = await (await (await startApp(settings)).user()).fill({ a: '1' });
  const file = { b: 'long', c: 'long' };
  const { refusal } = (await user.post('/api/import/preview', file)).body;
  expect(refusal.code).toBe(code);
  expect((await user.post('/api/import', file)).body).toMatchObject(refusal);
  expect((await user.post('/api/import/preview', { a: '2' })).body).toEqual({
    imported: 1,
    replaced: 1,
    firstKeys: ['a'],
    unreadable: 0,
    overEncrypted: 0,
  });
});

test('a preview counts the plain values that would replace encrypted ones', async () => {
  const user = await (await startApp()).user();
  const encrypted = (digit) => `eyJh..${digit.repeat(16)}.AA.${digit.repeat(22)}`;
  await user.fill({ a: encrypted('1'), b: encrypted('1'), c: 'plain', d: encrypted('1') });
  const file = { a: 'new', b: encrypted('2'), c: 'new', e: 'new' };
  expect((await user.post('/api/import/preview', file)).body.overEncrypted).toBe(1);
});
