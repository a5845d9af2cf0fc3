import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { backUp } from '../../src/backup/back-up.js';
import { button, expectEntries, openBrowser } from '../support/browser.js';
import { runProgram } from '../support/process.js';
import { startAppWithSite } from '../support/site.js';
import { dataKeys, readWithCode } from '../support/vault-reader.js';
import { slotsIn } from '../support/vaults.js';

const PRF = { hasPrf: true, ctap2Version: 'ctap2_1' };
const PRF_ON_GET = { hasHmacSecret: true, ctap2Version: 'ctap2_1' };

async function setUp(abilities, { asArray = false } = {}) {
  const { app, site } = await startAppWithSite();
  site.script = `
    import { createClient } from '${app.origin}/client.js';
    import { createStore } from '${app.origin}/store.js';
    import { createVault } from '${app.origin}/vault.js';
    const { getClientExtensionResults } = PublicKeyCredential.prototype;
    window.outputs = [];
    window.prompts = 0;
    PublicKeyCredential.prototype.getClientExtensionResults = function () {
      const results = getClientExtensionResults.call(this);
      const output = results.prf?.results?.first;
      prompts++;
      if (output) outputs.push([...new Uint8Array(output)]);
      if (output && ${asArray}) results.prf.results.first = outputs.at(-1);
      return results;
    };
    const client = createClient({ baseUrl: '${app.origin}' });
    const vault = createVault(client);
    const notes = createStore(client, { prefix: 'n/', vault });
    const shown = () => notes.synced().then(() => Object.fromEntries(notes.getSnapshot().items.map(({ key, value }) => [key, value])), ({ code }) => code);
    const begin = async (name) => {
      await client.signUp(name);
      const { recoveryCode } = await vault.setUp();
      await notes.set(name, name + ' secret');
      await notes.synced();
      return recoveryCode;
    };
    await notes.ready;
    Object.assign(window, { client, vault, notes, shown, begin });`;
  const browser = await openBrowser(site.origin, { abilities });
  const { page, context, cdp } = browser;
  const run = (code) => page.evaluate(code);
  const load = async () => {
    await page.goto('/');
    await page.waitForFunction('window.notes');
  };
  await load();
  return {
    ...browser,
    app,
    run,
    load,
    entries: async () =>
      Object.fromEntries(
        (await app.rows('entries')).map(({ key, value }) => [key, value.toString()]),
      ),
    /** Another device with the same passkeys. */
    clear: async () => {
      await page.goto(`${app.origin}/healthz`);
      await cdp.send('Storage.clearDataForOrigin', { origin: site.origin, storageTypes: 'all' });
      await context.clearCookies();
      await load();
    },
  };
}

test.each([
  ['on create', PRF, 1],
  ['only on get', PRF_ON_GET, 2],
])(
  'with PRF output %s, one sign-in on a cleared device shows the notes again',
  async (_name, abilities, prompts) => {
    const { run, clear, load, context, entries } = await setUp(abilities);
    const code = await run(`begin('a')`);
    expect([await run('prompts'), readWithCode(await entries(), code)]).toEqual([
      prompts,
      { 'n/a': '"a secret"' },
    ]);
    await clear();
    expect(await run('client.signIn().then(shown).then((values) => [values, prompts])')).toEqual([
      { a: 'a secret' },
      1,
    ]);

    await context.route('**/api/**', (route) => route.abort());
    await load();
    expect(
      await run(
        `notes.set('b', 'offline').then(() => [vault.getSnapshot().status, notes.get('a')])`,
      ),
    ).toEqual(['unlocked', 'a secret']);
    await run('vault.lock()');
    await load();
    expect(await run('notes.getSnapshot()')).toMatchObject({ status: 'locked', items: [] });
    await context.unrouteAll();
    expect(await run('vault.unlock().then(shown)')).toEqual({ a: 'a secret', b: 'offline' });
  },
);

test('with no PRF it is locked until the code is typed', async () => {
  const { run, clear } = await setUp({});
  const code = await run(`begin('a')`);
  await clear();
  expect(await run('client.signIn().then(shown)')).toBe('vault_locked');
  expect(await run('vault.unlock().catch(({ message }) => message)')).toContain('recovery code');
  const typed = code.toLowerCase().replaceAll('-', ' ').replaceAll('0', 'o').replaceAll('1', 'l');
  expect(await run(`vault.unlock({ recoveryCode: '${typed}' }).then(shown)`)).toEqual({
    a: 'a secret',
  });
});

test.each([false, true])(
  'no secret leaves the page or lies on the device (output as a plain array: %s)',
  async (asArray) => {
    const { app, run, page, context, entries } = await setUp(PRF, { asArray });
    const sent = [];
    page.on('request', (request) =>
      sent.push(request.url(), request.postData(), request.headers()),
    );
    const code = await run(`begin('plain')`);
    expect(await run('client.signOut().then(client.signIn).then(shown)')).toEqual({
      plain: 'plain secret',
    });
    await context.route('**/api/batch', (route) => route.abort());
    await run(`notes.set('unsent', 'plain secret').then(() => notes.set('later', 'plain secret'))`);

    const onDevice = await run(`new Promise((resolve) => {
    indexedDB.open('passkeyvalue').onsuccess = ({ target }) => {
      target.result.transaction('rows').objectStore('rows').getAll().onsuccess = ({ target }) =>
        resolve(JSON.stringify(target.result, (_, part) => (part instanceof Uint8Array ? [...part] : part instanceof CryptoKey ? 'extractable: ' + part.extractable : part)));
    };
  })`);
    const file = app.storage.SQLITE_DATABASE_PATH;
    await backUp(file, `${file}.backup`);
    const places = [
      JSON.stringify(sent),
      app.logs.join(),
      onDevice,
      ...['', '-wal', '.backup'].map((end) => readFileSync(file + end, 'latin1')),
    ];
    const secrets = [
      ...(await run('outputs')),
      ...dataKeys(await entries(), code).map(({ bytes }) => bytes),
      'plain secret',
      code,
      code.replaceAll('-', ''),
    ].map((secret) => Buffer.from(secret));
    const spellings = secrets.flatMap((bytes) => [
      bytes.join(),
      ...['latin1', 'hex', 'base64', 'base64url'].map((encoding) =>
        bytes.toString(encoding).replace(/=+$/, ''),
      ),
    ]);
    expect([secrets.length, /extractable: (\w+)/.exec(onDevice)[1]]).toEqual([6, 'false']);
    expect(
      spellings.filter((spelling) => places.some((place) => place.includes(spelling))),
    ).toEqual([]);
  },
);

test('a second passkey, a new code and a deleted passkey each open just what they should', async () => {
  const { run, clear, device, entries } = await setUp(PRF);
  const [useFirst, useSecond] = [await device.plugIn(), await device.plugIn(PRF_ON_GET)];
  await useFirst();
  const oldCode = await run(`begin('a')`);
  await useSecond();
  const [first, second] = (await run('client.passkeys.add()')).passkeys.map(({ id }) => id);
  expect(await run('vault.getSnapshot().passkeyIDs')).toEqual(
    [first, second].sort((a, b) => (a < b ? -1 : 1)),
  );

  await clear();
  expect(await run('client.signIn().then(shown)')).toEqual({ a: 'a secret' });
  const { recoveryCode } = await run('vault.newRecoveryCode()');
  await run(`client.passkeys.delete('${first}')`);
  const stored = await entries();
  expect([readWithCode(stored, oldCode), readWithCode(stored, recoveryCode)]).toEqual([
    {},
    { 'n/a': '"a secret"' },
  ]);
  expect([await run('vault.getSnapshot().passkeyIDs'), slotsIn(stored).length]).toEqual([
    [second],
    2,
  ]);
});

test.each(['keepCurrentUser', 'keepProvidedUser'])(
  'after %s, either passkey or code opens both accounts, conflicts included',
  async (mode) => {
    const { run, clear, device, entries } = await setUp(PRF);
    const uses = [await device.plugIn(), await device.plugIn()];
    const codes = [];
    for (const [index, use] of uses.entries()) {
      await clear();
      await use();
      codes.push(await run(`begin('n${index}')`));
      await run(`notes.set('both', ${index}).then(notes.synced)`);
    }
    await uses[0]();
    await run(`client.merge('${mode}').then(notes.synced)`);
    const [kept, moved] = mode === 'keepCurrentUser' ? [1, 0] : [0, 1];
    expect(await run('notes.getSnapshot().setAside')).toMatchObject([
      { key: 'both', value: moved },
    ]);
    for (const [index, use] of uses.entries()) {
      await clear();
      await use();
      expect(await run('client.signIn().then(shown)')).toEqual({
        n0: 'n0 secret',
        n1: 'n1 secret',
        both: kept,
      });
      expect(Object.keys(readWithCode(await entries(), codes[index]))).toHaveLength(4);
    }
  },
);

test('our own pages and recover destroy nothing, and say what is at stake', async () => {
  const { app, run, page, device } = await setUp(PRF);
  await run(`begin('a')`);
  await device.swap([], {});
  const { userID } = await run(`client.passkeys.add('Plain key')`);
  const { stdout: link, stderr } = await runProgram(['recover', userID, '--revoke'], app.storage);
  expect(stderr).toContain('not the key');
  await page.goto(`${app.origin}/enroll${new URL(link).hash}`);
  await page.getByText('You will need your recovery code.').waitFor();

  await page.goto(`${app.origin}/private`);
  const opener = page.locator('#passkeys li', { hasText: 'Opens encrypted data' });
  expect(await opener.locator('.title').allTextContents()).toEqual(['a']);
  expect(await page.getByText('does not open your encrypted data').allTextContents()).toEqual([
    '“Plain key” signs you in, but does not open your encrypted data.',
  ]);
  await button(opener, 'Delete').click();
  await page.getByText('This is the last passkey that opens your encrypted data').waitFor();

  await page.goto(`${app.origin}/kv?filter=n/a`);
  await expectEntries(page, { 'n/a': 'Encrypted' });
  await button(page, 'n/a').click();
  await page.getByText('holds an encrypted value').waitFor();
  expect(await button(page, 'Save').count()).toBe(0);
});

test('our pages warn for each key, before a merge and before a deletion', async () => {
  const { app, run, page, device, clear } = await setUp(PRF);
  await run(`begin('a')`);
  const first = await device.credentials();
  await device.swap([], PRF);
  await clear();
  await run(`begin('b')`);
  await device.swap(first, PRF);

  await page.goto(`${app.origin}/private`);
  await page.getByText('Merge another account').click();
  await page.getByText('Its key opens with “b” or its recovery code.').waitFor();
  await button(page, 'Merge accounts').click();
  await page.getByText('has 2 keys, and no one passkey opens them all').waitFor();
  const openers = page.locator('#passkeys li', { hasText: 'Opens some encrypted data' });
  expect(await openers.locator('.title').allTextContents()).toEqual(['a', 'b']);
  for (const index of [0, 1]) {
    await button(openers.nth(index), 'Delete').click();
    await page.getByText('the last passkey that opens part of your encrypted data').waitFor();
    await button(page.getByRole('dialog'), 'Cancel').click();
  }
});
