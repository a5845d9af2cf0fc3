import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { withSwiftFile } from '../../src/account/legacy-import/file.js';
import { importFile } from '../../src/account/legacy-import/import-file.js';
import { platformFromGlobals } from '../../src/client/platform/globals.js';
import { signalPasskeys } from '../../src/client/signals.js';
import { importSwift } from '../../src/commands/import-swift.js';
import { startApp } from '../support/app.js';
import { DEVICE_BOUND, Passkey } from '../support/authenticator.js';
import { outcome } from '../support/device.js';
import { runCommand } from '../support/process.js';
import { freshStorage, scratchFolder } from '../support/storage.js';
import { handleOf, swiftFile, swiftID } from '../support/swift-file.js';

const importInto = (app, { path }) => withSwiftFile(path, (file) => importFile(app.services, file));
const run = (argument, raw) => importSwift.run({ raw, argument, flag: false });

async function imported(file, settings = {}) {
  const app = await startApp(settings);
  return { app, report: await importInto(app, file) };
}

test('the command imports a file with its log, leaves both as they are, and binds the RP ID', async () => {
  const file = swiftFile();
  const name = 'long '.repeat(50);
  const id = file.user({ username: name });
  const passkey = file.passkey(id);
  file.entry(id, 'theme', '\ufeffda\0rk', { updated_at: 1_710_000_000.5 });
  file.entry(id, 'a', 'b', { namespace: 'notes' });
  const abandoned = file.user();
  const onDisk = () => [
    readdirSync(dirname(file.path)),
    ...['', '-wal'].map((part) => readFileSync(file.path + part, 'hex')),
  ];
  const before = onDisk();

  const storage = await freshStorage();
  const { code, stdout } = await runCommand(['import-swift', file.path], {
    ...storage,
    RP_ID: 'example.com',
  });
  expect(code).toBe(0);
  expect(stdout).toContain('the key "a" of the namespace "notes" is now "notes/a".');
  expect(stdout).toContain(`${abandoned.toLowerCase()}: skipped`);
  expect(stdout).toContain('Accounts: 1. Passkeys: 1. Entries: 2. Users skipped: 1.');
  expect(onDisk()).toEqual(before);

  await expect(startApp({}, storage)).rejects.toThrow('bound to example.com');
  const app = await startApp({ RP_ORIGIN: 'https://example.com' }, storage);
  const user = await app.signedInWith(passkey);
  expect((await user.get('/api/account')).body).toMatchObject({
    userID: id.toLowerCase(),
    name,
    createdAt: '2023-11-14T22:13:20Z',
    usage: { keys: 2 },
  });
  expect(await user.entries()).toEqual({ theme: '\ufeffda\0rk', 'notes/a': 'b' });
  expect((await user.read('theme')).body.item.updatedAt).toBe('2024-03-09T16:00:00Z');

  expect((await user.delete('/api/account')).status).toBeLessThan(300);
  await expect(importInto(app, file)).rejects.toThrow('already imported');
  expect(await app.rows('accounts')).toEqual([]);
});

test('the command names what is wrong with its settings or its file', async () => {
  const { path } = swiftFile();
  const folder = scratchFolder();
  const raw = { RP_ID: 'localhost', SQLITE_DATABASE_PATH: join(folder, 'new') };
  await expect(run(path, { ...raw, RP_ID: ' ' })).rejects.toThrow('Set RP_ID or RP_ORIGIN');
  await expect(run(path, { ...raw, SQLITE_DATABASE_PATH: path })).rejects.toThrow(
    'passkeyvalue import-swift',
  );
  const other = join(folder, 'other');
  await expect(run(other, raw)).rejects.toThrow('There is no file');
  writeFileSync(other, '');
  await expect(run(other, raw)).rejects.toThrow('no such table');
  writeFileSync(other, 'some text');
  await expect(run(other, raw)).rejects.toThrow('not a database');
  expect(readdirSync(folder)).toEqual(['other']);
});

test.each(['older', 'both'] as const)(
  'reads the storage column in the layout "%s"',
  async (layout) => {
    const file = swiftFile(layout);
    const json = '{"__proto__":"p","a":"é"}';
    const passkeys = [json, Buffer.from(json), null, '{"a":'].map((storage) =>
      file.passkey(file.user({ storage })),
    );
    const { app } = await imported(file);
    const all = await Promise.all(
      passkeys.map(async (passkey) =>
        Object.entries(await (await app.signedInWith(passkey)).entries()),
      ),
    );
    const pairs = Object.entries(JSON.parse(json));
    expect(all).toEqual([
      pairs,
      pairs,
      [],
      [[expect.stringMatching(/^conflict\/\w{8}\/storage$/), '{"a":']],
    ]);
  },
);

test('a filled table replaces the storage column', async () => {
  const file = swiftFile('both');
  const id = file.user({ storage: '{"a":"old"}' });
  const passkey = file.passkey(id);
  file.entry(id, 'a', 'new');
  const { app } = await imported(file);
  expect(await (await app.signedInWith(passkey)).entries()).toEqual({ a: 'new' });
});

test('every value arrives under a key that reaches it, over quota too, and is reported safely', async () => {
  const file = swiftFile();
  const id = file.user({ username: 'A\0\u009b\u202eda' });
  const passkey = file.passkey(id);
  file.entry(id, 'b', 'displaced', { namespace: 'a' });
  const awkward = [
    'e\u0301',
    '.',
    '..',
    'x\u001b[2J\0',
    '😀'.repeat(300),
    '😀'.repeat(301),
    Buffer.from([0xff]),
  ];
  for (const [index, key] of awkward.entries()) file.entry(id, key, `value ${index}`);
  for (const key of ['\u00e9', 'a/b', 'o\u0308']) file.entry(id, key, key);
  file.entry(id, 'bytes', Buffer.from([0xff, 0xfe]));
  const withoutPasskey = file.user();
  file.entry(withoutPasskey, 'kept', 'yes');
  file.entry(swiftID(), 'of', 'nobody');

  const { app, report } = await imported(file, { MAX_KEYS: 2, MAX_VALUE_BYTES: 2 });
  const user = await app.signedInWith(passkey);
  const entries = await user.entries();
  const printed = report.notes.join(' ');
  expect(entries).toMatchObject({ '\u00e9': '\u00e9', 'a/b': 'a/b', '\u00f6': 'o\u0308' });
  const conflicts = Object.keys(entries).filter((key) => key.startsWith('conflict/'));
  expect(conflicts.map((key): string => entries[key]).sort()).toEqual([
    '//4=',
    'displaced',
    ...awkward.map((_, index) => `value ${index}`),
  ]);
  for (const key of conflicts) {
    expect((await user.read(key)).body.item.value).toBe(entries[key]);
    expect(printed).toContain(key);
  }
  expect(printed).not.toMatch(/[\p{Cc}\p{Bidi_Control}]/u);
  for (const part of [
    'over quota',
    `recover ${withoutPasskey.toLowerCase()}`,
    'not in the file',
    'the name',
  ])
    expect(printed).toContain(part);
  expect(await app.rows('entries')).toHaveLength(13);
});

test('a fault in the file or the database imports nothing', async () => {
  const app = await startApp();
  const native = await app.user();
  const before = await app.dump();
  const faults = {
    'same 12 digits': (file, id) =>
      file.passkey(file.user({ id: id.slice(0, 14) + swiftID().slice(14) })),
    'already in the database': (file) =>
      file.passkey(file.user(), new Passkey({ id: native.passkey.id })),
    'Row 2 of the table kv_entries': (file) => file.entry(file.user(), 'a', null),
    'Row 2 of the table users': (file) => file.user({ id: 'nonsense' }),
  };
  for (const [message, spoil] of Object.entries(faults)) {
    const file = swiftFile();
    const id = file.user();
    file.entry(id, 'a', 'b');
    spoil(file, id);
    await expect(importInto(app, file)).rejects.toThrow(message);
  }
  await expect(run(swiftFile().path, { ...app.storage, RP_ID: 'example.com' })).rejects.toThrow(
    /bound to localhost.*Nothing was imported/,
  );
  expect(await app.dump()).toEqual(before);
});

test('every algorithm that the Swift server offered signs in', async () => {
  const file = swiftFile();
  const algorithms = [
    'ES256',
    'ES384',
    'ES512',
    'RS1',
    'RS256',
    'RS384',
    'RS512',
    'PS256',
    'PS384',
    'PS512',
  ];
  const passkeys = algorithms.map((algorithm) =>
    file.passkey(file.user(), new Passkey({ algorithm })),
  );
  const { app } = await imported(file);
  for (const [index, passkey] of passkeys.entries())
    expect(outcome(await app.device().signIn(passkey)), algorithms[index]).toBe('200');
});

test('the stored counter holds back a copied key, but not a synced passkey', async () => {
  const file = swiftFile();
  const passkeys = [new Passkey(), new Passkey({ flags: DEVICE_BOUND })];
  for (const passkey of passkeys) file.passkey(file.user(), Object.assign(passkey, { counter: 5 }));
  const { app } = await imported(file);
  expect((await app.device().signIn(passkeys[0])).body.passkeys[0].backedUp).toBe(true);
  expect(outcome(await app.device().signIn(passkeys[1]))).toBe('401 verification_failed');
  passkeys[1].counter++;
  expect(outcome(await app.device().signIn(passkeys[1]))).toBe('200');
});

test("a merged passkey's handle is learnt from a verified sign-in, and only then signalled", async () => {
  const file = swiftFile();
  const [id, gone, other] = [file.user(), swiftID(), file.user()];
  const [merged, halfMerged] = [gone, other].map((madeFor) => file.passkey(id, undefined, madeFor));
  file.passkey(other);
  const { app } = await imported(file);
  const signIn = (response) =>
    app
      .device()
      .signIn(merged, { edit: (credential) => Object.assign(credential.response, response) });
  const handles = ({ body }) => body.passkeys.map(({ userHandle }) => userHandle).sort();

  expect((await signIn({ userHandle: handleOf(swiftID()), signature: 'AAAA' })).status).toBe(401);
  expect((await signIn({ userHandle: 'AAAA' })).status).toBe(401);
  expect(handles(await signIn({ userHandle: null }))).toEqual(['', '']);
  expect(handles(await signIn({ userHandle: gone }))).toEqual(['', handleOf(gone)]);
  expect((await signIn({ userHandle: handleOf(id) })).status).toBe(401);
  const answer = await app.device().signIn(halfMerged);
  expect([answer.body.userID, ...handles(answer)]).toEqual([id.toLowerCase(), '', handleOf(gone)]);

  const signals = [];
  vi.stubGlobal('PublicKeyCredential', {
    signalCurrentUserDetails: (signal) => signals.push(signal),
  });
  onTestFinished(() => void vi.unstubAllGlobals());
  await signalPasskeys(platformFromGlobals(), answer.body);
  expect(signals).toMatchObject([{ rpId: 'localhost', userId: handleOf(gone) }]);
});

test('an account with over 64 passkeys keeps them, and can prove again', async () => {
  const file = swiftFile();
  const id = file.user();
  const passkeys = Array.from({ length: 65 }, () => file.passkey(id));
  const { app } = await imported(file);
  const user = await app.signedInWith(passkeys[64]);
  expect(
    (await user.post('/begin', { stage: 'reauthentication' })).body.requestOptions.allowCredentials,
  ).toEqual([]);
  expect((await user.reauthenticate()).body.passkeys).toHaveLength(65);
});
