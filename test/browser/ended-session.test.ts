// What Chromium's storage holds after each way in which a session ends. A second tab is always open.
import { describe, expect, test } from 'vitest';
import { startApp } from '../support/app.js';
import { openBrowser } from '../support/browser.js';
import { backUp } from '../support/restore.js';

const PRF = { hasPrf: true, ctap2Version: 'ctap2_1' };

const load = (hasVault) => `(async () => {
  const [{ createClient }, { createStore }, { createVault }] = await Promise.all(
    ['client', 'store', 'vault'].map((name) => import('/' + name + '.js')),
  );
  window.client = createClient({ baseUrl: '' });
  window.vault = ${hasVault} ? createVault(client) : undefined;
  window.notes = createStore(client, { prefix: 'n/', vault, guest: true });
  window.shown = () => notes.synced().then(() => {
    const { items, setAside } = notes.getSnapshot();
    return [...items, ...setAside].map(({ value }) => value).sort();
  });
  await notes.ready;
})()`;

/** Every value's text, vault key and sealing key that a script can read from the storage. */
const READABLE = `new Promise((resolve) => {
  indexedDB.open('passkeyvalue').onsuccess = ({ target: { result: db } }) => {
    db.transaction('rows').objectStore('rows').getAll().onsuccess = ({ target }) => {
      db.close();
      const all = JSON.stringify([target.result, localStorage, sessionStorage]);
      resolve(all.match(/\\w+ text|"wrapped"|"key":"[\\w-]{43}"/g) ?? []);
    };
  };
})`;

describe.each([
  ['without a vault', false],
  ['with a vault', true],
])('%s', (_name, hasVault) => {
  /** Ada has synced one note, and each of two tabs has another that cannot be sent. */
  async function setUp() {
    const app = await startApp();
    const { context, page, device } = await openBrowser(app.origin, { abilities: PRF });
    const open = async (tab?) => {
      tab ??= await context.newPage();
      await tab.goto('/healthz');
      await tab.evaluate(load(hasVault));
      return tab;
    };
    await open(page);
    const signUp = (name) => page.evaluate(`client.signUp('${name}').then(() => vault?.setUp())`);
    const code = (await signUp('Ada'))?.recoveryCode;
    await page.evaluate(`notes.set('a', 'sent text').then(notes.synced)`);
    const restore = await backUp(app);
    const second = await open();
    await context.route('**/api/batch', (route) => route.abort());
    await page.evaluate(`notes.set('b', 'first text')`);
    await second.evaluate(`notes.set('c', 'second text')`);
    expect(await page.evaluate(READABLE)).not.toEqual([]);

    const expectNothingReadable = () => expect.poll(() => page.evaluate(READABLE)).toEqual([]);
    const expectAllBackAfterAVisitor = async () => {
      await context.unrouteAll({ behavior: 'ignoreErrors' });
      await (await open(page)).bringToFront();
      const adas = await device.swap();
      await signUp('Bob');
      expect(await page.evaluate('shown()')).toEqual([]);
      await page.evaluate('client.signOut()');
      await expectNothingReadable();
      // A copied passkey has no PRF. Only a sign-out has erased the vault's key, and needs the code.
      await device.swap(adas);
      await page.evaluate('client.signIn()');
      if ((await page.evaluate('vault?.getSnapshot().status')) === 'locked')
        await page.evaluate((recoveryCode) => globalThis.vault.unlock({ recoveryCode }), code);
      expect(await page.evaluate('shown()')).toEqual(['first text', 'second text', 'sent text']);
    };
    return {
      app,
      context,
      page,
      second,
      open,
      restore,
      expectNothingReadable,
      expectAllBackAfterAVisitor,
    };
  }

  test.each([
    ['a sign-out', ({ page }) => page.evaluate('client.signOut()')],
    [
      'a sign-out on our own page',
      ({ second }) =>
        second
          .goto('/private')
          .then(() => second.getByRole('button', { name: 'Sign out' }).click()),
    ],
    ['being shut out', ({ app }) => app.sql('delete from sessions')],
    ['expiry', ({ app }) => app.advance(400 * 86_400)],
    ['a restore', ({ restore }) => restore()],
  ])('after %s nothing is readable, and nothing is lost', async (_how, end) => {
    const device = await setUp();
    await end(device);
    // A session that ends unannounced would be noticed only when the long poll's time is up.
    await device.page.evaluate('client.currentUser()');
    await device.expectNothingReadable();
    await expect.poll(() => device.page.evaluate('notes.getSnapshot().items')).toEqual([]);
    await device.expectAllBackAfterAVisitor();
  });

  test.each([1, 2, 3, 4, 5])(
    'so it is if the tab closes at the write or request %i of a sign-out',
    async (step) => {
      const device = await setUp();
      const { second, page, open } = device;
      await page.goto('/healthz');
      // From that step on the tab does nothing more, as if it were gone.
      await second.evaluate(
        (last) =>
          new Promise<void>((resolve) => {
            let count = 0;
            const stopAt = (holder, name, isCounted, stalled) => {
              const original = holder[name];
              holder[name] = function (...args) {
                if (count >= last) return stalled();
                if (isCounted(args) && ++count === last) resolve();
                return original.apply(this, args);
              };
            };
            stopAt(
              IDBDatabase.prototype,
              'transaction',
              ([, mode]) => mode === 'readwrite',
              () => {
                throw new Error('Closed');
              },
            );
            stopAt(
              globalThis,
              'fetch',
              () => true,
              () => new Promise(() => {}),
            );
            globalThis.client.signOut().then(resolve, resolve);
          }),
        step,
      );
      await second.close();
      await open(page);
      expect(await page.evaluate('notes.getSnapshot()')).toMatchObject({
        status: 'signed_out',
        items: [],
      });
      await device.expectNothingReadable();
      await expect.poll(() => device.app.rows('sessions')).toEqual([]);
      await device.expectAllBackAfterAVisitor();
    },
  );

  test("a deleted account's rows are erased", async () => {
    const { app, page, expectNothingReadable } = await setUp();
    const [{ id }] = await app.rows('accounts');
    await page.evaluate(`fetch('/api/account', { method: 'DELETE' })`);
    await expectNothingReadable();
    const keys = `new Promise((resolve) => (indexedDB.open('passkeyvalue').onsuccess = ({ target }) =>
      (target.result.transaction('rows').objectStore('rows').getAllKeys().onsuccess = (event) =>
        resolve(event.target.result.flat()))))`;
    await expect.poll(() => page.evaluate(keys)).not.toContain(id);
  });
});
