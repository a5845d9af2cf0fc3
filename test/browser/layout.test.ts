import { expect, test } from 'vitest';
import { startApp } from '../support/app.js';
import { button, field, openBrowser, signUp } from '../support/browser.js';
import { entriesPage } from '../support/entries-page.js';
import { startAppWithSite, startSite } from '../support/site.js';

const backLink = (page) => page.getByRole('link', { name: 'Back to the app' });
const follow = async (page, url) => {
  await page.evaluate((href) => Object.assign(document.createElement('a'), { href }).click(), url);
  await page.locator('.brand').waitFor();
  await page.waitForLoadState();
};

test('our pages link back to the app that the user came from, through a sign-up', async () => {
  const { app, site } = await startAppWithSite();
  const { page } = await openBrowser(app.origin);
  await page.goto(site.origin);
  await follow(page, `${app.origin}/private`);
  await field(page, 'Account name').fill('Ada');
  await button(page, 'Create account').click();
  await page.getByRole('link', { name: 'Access' }).click();
  await page.waitForURL('/private/access');
  await backLink(page).click();
  await expect.poll(() => page.url()).toBe(`${site.origin}/`);
});

test('they link to no site that is not in RP_ORIGIN, and not to themselves', async () => {
  const [app, stranger] = [await startApp(), await startSite()];
  const { page } = await openBrowser(app.origin);
  await page.goto(stranger.origin);
  await follow(page, `${app.origin}/`);
  expect(await backLink(page).count()).toBe(0);
  await signUp(page);
  expect(await backLink(page).count()).toBe(0);
});

test('beside an app folder they link to its front page, or to the page that linked to them', async () => {
  const app = await startApp({ PASSKV_APP_DIR: 'examples/notes' });
  const { page, context } = await openBrowser(app.origin);
  await signUp(page, 'Ada', '/keys/');
  expect(await backLink(page).getAttribute('href')).toBe('/');

  await context.route('/keyshop?item=1', (route) => route.fulfill({ contentType: 'text/html' }));
  await page.goto('/keyshop?item=1');
  await follow(page, '/keys/private');
  expect(await backLink(page).getAttribute('href')).toBe(`${app.origin}/keyshop?item=1`);
});

test('the header stays in place from page to page', async () => {
  const { page } = await entriesPage({}, { viewport: { width: 1440, height: 900 } });
  const places = [];
  for (const path of ['/kv', '/private', '/private/access']) {
    await page.goto(path);
    const parts = [page.locator('.brand'), page.locator('nav'), button(page, 'Sign out')];
    places.push(await Promise.all(parts.map((part) => part.boundingBox())));
  }
  expect(places).toEqual([places[0], places[0], places[0]]);
});

test('on a phone each heading stands over its values, and nothing covers the folders', async () => {
  const items = ['a/1', 'b/1', 'c/1', 'd/1'].map((key) => ({ key, value: 'text', ttl: 7200 }));
  const { page } = await entriesPage(items, { viewport: { width: 360, height: 800 } });
  const box = (selector) => page.locator(selector).first().boundingBox();
  const isOnSecondLine = async (group, column) =>
    (await box(`${group} .${column}`)).y > (await box(`${group} .key`)).y + 10;
  for (const column of ['key', 'value', 'size', 'age', 'expiry']) {
    const { x, width } = await box(`tbody .${column}`);
    expect(await box(`thead .${column}`), column).toMatchObject({ x, width });
    expect(await isOnSecondLine('thead', column)).toBe(await isOnSecondLine('tbody', column));
  }
  const folders = await box('#folders');
  expect((await box('#import')).y).toBeGreaterThanOrEqual(folders.y + folders.height);

  const before = await box('tbody tr');
  await field(page, 'Select a/1').check();
  expect(await box('tbody tr')).toEqual(before);
});
