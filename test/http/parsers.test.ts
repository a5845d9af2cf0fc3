import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ApiError } from '../../src/base/errors.js';
import { matchesRevision } from '../../src/kv/conditions.js';
import { decodeCursor, encodeCursor } from '../../src/kv/feed/cursor.js';
import { parseKey } from '../../src/kv/keys.js';
import { parseJsonc } from '../../src/kv/transfer/jsonc.js';
import { readEntries } from '../../src/kv/transfer/read-entries.js';
import { startApp } from '../support/app.js';
import { outcome } from '../support/device.js';

const seeded = { seed: 20_240_601, numRuns: 1000 };
function read(file) {
  const { keys, values, ends } = readEntries({
    bytes: Buffer.from(file),
    isJsonLines: false,
    maxKeys: 10_000,
    now: 0,
  });
  return keys.map((key, n) => ({
    key,
    value: Buffer.from(values.subarray(ends[n - 1] ?? 0, ends[n])).toString(),
  }));
}
const nested = (depth) => '['.repeat(depth) + ']'.repeat(depth);

/** Any other error would be a 500. */
async function isTaken(parse, Refusal = ApiError) {
  try {
    await parse();
    return true;
  } catch (error) {
    if (error instanceof Refusal) return false;
    throw error;
  }
}

const damaged = (texts) =>
  fc
    .tuple(texts, fc.nat(), fc.nat(2), fc.constantFrom('', ...'"\\{}[],:-+.0eu \n\0é'.split('')))
    .map(([text, at, cut, put]) => {
      const place = at % (text.length + 1);
      return (text.slice(0, place) + put + text.slice(place + cut)).toWellFormed();
    });

/** A string, or else a comma that follows a value and comes before a closing bracket. */
const STRING_OR_TRAILING_COMMA = /("(?:[^"\\]|\\.)*")|(?<![[{,:]\s*),(?=\s*[\]}])/g;

test('an import takes what JSON.parse takes, and beyond that only trailing commas', async () => {
  await fc.assert(
    fc.asyncProperty(damaged(fc.json({ maxDepth: 4 })), async (json) => {
      const text = `{"a":${json},"z":0}`;
      expect(await isTaken(() => parseJsonc(text, 1e6, Buffer.from(text)))).toBe(
        await isTaken(() => JSON.parse(text.replace(STRING_OR_TRAILING_COMMA, '$1')), SyntaxError),
      );
    }),
    { ...seeded, numRuns: 3000 },
  );
});

test('any file is read or refused', async () => {
  const names = ['key', 'value', 'ttl', 'expiresAt', 'expiration', 'base64', 'flags', '__proto__'];
  const item = fc
    .dictionary(fc.constantFrom(...names), fc.jsonValue({ maxDepth: 1 }), { maxKeys: 2 })
    .map((fields) => JSON.stringify({ key: 'a', value: 'aGk=', ...fields }));
  const file = fc.oneof(
    fc.uint8Array(),
    damaged(item.map((text) => `[${text}]`)),
    item.map((text) => Buffer.from(`\ufeff{"items":[${text}]}`, 'utf16le')),
  );
  await fc.assert(
    fc.asyncProperty(file, async (bytes) => {
      expect(await isTaken(() => read(bytes))).toBeTypeOf('boolean');
    }),
    seeded,
  );
});

test('escapes and long runs of space keep their meaning, in a value and beside it', () => {
  const space = ' '.repeat(20_000);
  const json = `"\\ud83d\\ude00😀\\\\udc00\\"é\\n${space}\\\\"`;
  const value = JSON.parse(json);
  for (const file of [
    `{${space}"a":${json}} // C:\\`,
    Buffer.from(`\ufeff{/* \\" \\*/ "a":${json}}`, 'utf16le'),
    `[{"key":"a","base64":true,"value":"${Buffer.from(value).toString('base64')}"}]`,
  ])
    expect(read(file)).toMatchObject([{ key: 'a', value }]);
  expect(read(`{"a": [${json}]}`)[0].value).toBe(`[${json}]`);
});

test('a file in UTF-16 is read whole although it is longer in UTF-8', () => {
  const value = '語'.repeat(1000);
  expect(read(Buffer.from(`\ufeff{"a":"${value}","b":"\\n"}`, 'utf16le'))).toEqual([
    { key: 'a', value },
    { key: 'b', value: '\n' },
  ]);
});

test('comments count towards the limit on values', () => {
  expect(() => read(`[${'/**/'.repeat(200_000)}]`)).toThrow(/JSON values/);
});

test('any key, cursor or condition is read or refused', async () => {
  const text = fc.string({ unit: 'binary' });
  const cursor = text.map((key) => encodeCursor({ scope: 's', start: 1, revision: 2, key }));
  await fc.assert(
    fc.asyncProperty(fc.oneof(text, damaged(cursor)), async (input) => {
      await isTaken(() => decodeCursor(input));
      const key = (await isTaken(() => parseKey(input))) ? parseKey(input) : 'a';
      expect(parseKey(key)).toBe(key);
      expect(matchesRevision(`${input},"7"`, 7)).toBe(true);
    }),
    seeded,
  );
});

test.each([' ', '1', '-', ',', '=', 'a', '\\\\', '\u0301\u0323'])(
  'work is in proportion to size, on a long run of %j',
  async (unit) => {
    const run = unit.repeat(1_000_000);
    expect(matchesRevision(`"${run}x`, 5)).toBe(false);
    expect(await isTaken(() => parseKey(`a${run}x`))).toBe(false);
    expect(await isTaken(() => decodeCursor(`${run}!`))).toBe(false);
    for (const file of [
      `${run}!`,
      `[${run}!`,
      `{"a${run}!": ""}`,
      `[{"key": "a", "base64": true, "value": "${run}!"}]`,
    ]) {
      expect(await isTaken(() => read(file))).toBe(false);
    }
  },
);

test('a tag that a proxy has marked with its coding still names the revision', async () => {
  const user = await (await (await startApp()).user()).fill({ a: '1' });
  const write = async (tag) => outcome(await user.write('a', '1', {}, { 'if-match': tag }));
  for (const tag of ['"1-gzip"', 'W/"1-br"', '"1-zstd"', '"1--gzip"', '"1;gzip"', '"1"-gzip']) {
    expect(await write(tag), tag).toBe('200');
    expect((await user.read('a', { 'if-none-match': tag })).status).toBe(304);
  }
  for (const tag of ['"2-gzip"', '"11-gzip"', '"1-2"', '"1-other"', '"-gzip"', '"-gzip"1']) {
    expect(await write(tag), tag).toBe('412 revision_mismatch');
  }
});

test('every JSON body is limited in depth and in values', async () => {
  const user = await (await startApp()).user();
  const send = async (path, extra) =>
    outcome(await user.post(path, `{"value":"\\\\","name":"a","access":"read","x":${extra}}`));
  for (const path of ['/api/kv/a', '/api/batch', '/api/import', '/api/tokens']) {
    expect(await send(path, nested(63))).toMatch(/^20/);
    expect(await send(path, `"\\"${nested(100)}"`)).toMatch(/^20/);
    expect(await send(path, nested(64))).toBe('400 invalid_request');
  }
  expect(await send('/api/kv/a', nested(4e6))).toBe('400 invalid_request');
  const list = (length) => JSON.stringify(Array.from({ length }, () => []));
  expect(await send('/api/kv/a', list(49_995))).toBe('200');
  expect(await send('/api/kv/a', list(49_996))).toBe('413 too_large');
  expect(await send('/api/import', list(180_000))).toBe('413 quota_exceeded');
  const set = Array.from({ length: 1000 }, (_, n) => ({ key: `k${n}`, value: '', ttl: 60 }));
  expect(outcome(await user.post('/api/batch', { set }))).toBe('200');
});
