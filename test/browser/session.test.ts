import { expect, test } from 'vitest';
import { startApp } from '../support/app.js';
import { button, expectMessage, openBrowser, signUp } from '../support/browser.js';
import { giveCookie, startSite } from '../support/site.js';

const LOAD = `(async () => {
  const [{ createClient }, { createStore }] = await Promise.all([import('/client.js'), import('/store.js')]);
  window.client = createClient({ baseUrl: '' });
  window.openStore = async () => ((window.store = createStore(client)), store.ready);
})()`;

test.each(['/kv', '/private'])(
  'our page %s finishes a sign-out that was made offline',
  async (path) => {
    const app = await startApp();
    const { page, context } = await openBrowser(app.origin);
    await signUp(page);
    await page.goto('/healthz');
    await page.evaluate(LOAD);
    await context.route(/\/(api|logout)/, (route) => route.abort());
    expect(await page.evaluate('client.signOut().catch(({ code }) => code)')).toBe('network');

    await page.goto(path);
    await expectMessage(page, 'cannot be reached');
    expect(await page.locator('main h1').first().isVisible()).toBe(false);
    await context.unrouteAll();
    await page.reload();
    await expectMessage(page, 'You are signed out');
    expect([new URL(page.url()).pathname, await app.rows('sessions')]).toEqual(['/', []]);
  },
);

test('a service worker that caches every GET brings no account back', async () => {
  const app = await startApp();
  const { page, context } = await openBrowser(app.origin);
  const body = `
    addEventListener('activate', (event) => event.waitUntil(clients.claim()));
    addEventListener('fetch', (event) => {
      if (event.request.method !== 'GET') return;
      const keep = async (answer) => {
        if (answer.ok) await (await caches.open('all')).put(event.request, answer.clone());
        return answer;
      };
      event.respondWith(fetch(event.request).then(keep, async () => (await caches.match(event.request)) ?? Response.error()));
    });`;
  await context.route('/worker.js', (route) =>
    route.fulfill({ contentType: 'text/javascript', body }),
  );
  await giveCookie(context, app, await (await app.user()).fill({ a: '1' }));
  await page.goto('/healthz');
  await page.evaluate(
    `navigator.serviceWorker.register('/worker.js').then(() => navigator.serviceWorker.ready)`,
  );
  const open = async () => {
    await page.reload();
    await page.evaluate(LOAD);
    await page.evaluate('openStore()');
  };
  await open();
  expect(
    await page.evaluate('client.currentUser().then(store.synced).then(() => store.get("a"))'),
  ).toBe(1);
  await page.evaluate('client.signOut()');

  await app.close();
  await open();
  expect(await page.evaluate('store.getSnapshot()')).toMatchObject({
    status: 'signed_out',
    items: [],
  });
  expect(await page.evaluate('client.currentUser().catch(({ code }) => code)')).toBe('network');
});

test('on plain http, passkeys and the vault fail with a hint about https', async () => {
  const [app, site] = [await startApp(), await startSite()];
  const { page, context } = await openBrowser(site.origin, { allowed: /CORS/ });
  // The browser never sends these requests: the test answers them from its own servers.
  await context.route('http://plain.test/**', async (route) => {
    const { pathname, search } = new URL(route.request().url());
    const url = pathname === '/' ? site.origin : app.origin + pathname + search;
    await route.fulfill({ response: await route.fetch({ url }) });
  });
  await page.goto('http://plain.test/');
  await page.evaluate(LOAD);
  await page.evaluate(
    `import('/vault.js').then(({ createVault }) => void (window.vault = createVault(client)))`,
  );
  const calls = [
    `client.signUp('Me')`,
    'client.signIn()',
    'client.autofill()',
    'vault.setUp()',
    'vault.unlock()',
    `vault.unlock({ recoveryCode: '${'A'.repeat(26)}' })`,
    `vault.encrypt('a', 'b')`,
  ];
  for (const call of calls) {
    expect(await page.evaluate(`${call}.catch(({ code, hint }) => [code, hint])`), call).toEqual([
      'not_supported',
      expect.stringContaining('https'),
    ]);
  }
  await context.unrouteAll({ behavior: 'ignoreErrors' });
});

test.each(['/private', '/private/access'])(
  'when the session ends, %s is hidden, and the home page says why',
  async (path) => {
    const app = await startApp();
    const { page } = await openBrowser(app.origin);
    await signUp(page, '<b>Ada</b>');
    const polling = page.waitForRequest(/changes\/keys\?since=[^&]/);
    await page.goto(path);
    await polling;
    await page.request.post('/logout', { headers: { origin: app.origin } });
    await page.getByRole('link', { name: 'Sign in again' }).waitFor();
    expect(await page.locator('main h1').first().isVisible()).toBe(false);
    await page.getByRole('link', { name: 'Sign in again' }).click();
    await page.getByText('Your session in the account “<b>Ada</b>” has ended').waitFor();
    await button(page, 'Sign in').click();
    await expectMessage(page, 'You are signed in');
    expect(new URL(page.url()).pathname).toBe(path);
  },
);
