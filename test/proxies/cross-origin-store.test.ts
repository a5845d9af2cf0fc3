import { expect, test } from 'vitest';
import { startApp } from '../support/app.js';
import { openBrowser } from '../support/browser.js';
import { startNginx } from '../support/proxies.js';
import { giveCookie, startSite } from '../support/site.js';

test("a value over nginx's default limit, from another origin, holds up no other edit", async () => {
  const site = await startSite();
  const app = await startApp({
    RP_ORIGIN: `http://localhost:8080,${site.origin}`,
    MAX_VALUE_BYTES: 2e6,
  });
  const proxy = (await startNginx(`proxy_pass ${app.address};`)).replace('127.0.0.1', 'localhost');
  site.script = `
    import { createClient } from '${proxy}/client.js';
    import { createStore } from '${proxy}/store.js';
    window.store = createStore(createClient({ baseUrl: '${proxy}' }));`;
  const user = await app.user();
  const { context, page } = await openBrowser(site.origin, { allowed: /CORS/ });
  await giveCookie(context, app, user);
  await page.goto('/');
  await page.waitForFunction(`window.store?.getSnapshot().status === 'live'`);

  await page.evaluate(`store.set('big', 'x'.repeat(1_200_000))`);
  await page.waitForFunction(`store.getSnapshot().error?.message.includes('proxy')`);
  await page.evaluate(`store.set('small', 1)`);
  await user.fill({ remote: '2' });
  await expect.poll(() => user.entries()).toEqual({ remote: '2', small: '1' });
  await page.waitForFunction(`store.get('remote') === 2`);
  await page.evaluate(`store.delete('big').then(store.synced)`);
  expect(await page.evaluate('store.getSnapshot()')).toMatchObject({ pending: 0, error: null });
});
