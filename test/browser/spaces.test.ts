import { resolve } from 'node:path';
import axe from 'axe-core';
import { expect, test } from 'vitest';
import { startApp } from '../support/app.js';
import {
  button,
  expectEntries,
  expectMessage,
  field,
  openBrowser,
  save,
  signUp,
} from '../support/browser.js';
import { giveCookie } from '../support/site.js';
import { spaceOf } from '../support/spaces.js';

const MARKUP = `<img src=x>"'&amp;${'W'.repeat(60)}`;

/** The page passes axe, fits a phone, and shows `MARKUP` as text. */
async function expectSound(page) {
  await page.getByText(MARKUP).locator('visible=true').first().waitFor();
  await page.evaluate(axe.source);
  const { violations } = await page.evaluate('axe.run()');
  expect({
    violations: violations.map(({ id, nodes }) => `${id} at ${nodes[0].html}`),
    images: await page.locator('img[src=x]').count(),
    isTooWide: await page.evaluate('document.documentElement.scrollWidth > innerWidth'),
  }).toEqual({ violations: [], images: 0, isTooWide: false });
}

test('on our pages a space is made, joined, edited and left, and every name stays text', async () => {
  const app = await startApp();
  const phone = { viewport: { width: 360, height: 800 }, reducedMotion: 'reduce' };
  const [{ page: ada }, { page: bob }] = [
    await openBrowser(app.origin, phone),
    await openBrowser(app.origin, phone),
  ];
  await signUp(ada, MARKUP);
  await ada.getByRole('link', { name: 'Spaces' }).click();
  await field(ada, 'Space name').fill(MARKUP);
  await button(ada, 'Create space').click();
  await button(ada, 'Make a link').click();
  await ada.getByRole('dialog').waitFor();
  const url = await ada.locator('#link-url').textContent();
  await button(ada, 'Done').click();
  await ada.getByText('A link for 1 editor').waitFor();

  await bob.goto(url);
  await expectSound(bob);
  await field(bob, 'Your name').fill(`Bob ${MARKUP}`);
  await button(bob, 'Create account and join').click();
  await bob.getByRole('heading', { name: 'You are in' }).waitFor();
  await expectSound(bob);
  await bob.reload();
  await bob.getByRole('link', { name: 'See your spaces' }).click();
  await bob.getByRole('link', { name: 'Its entries' }).click();
  await save(bob, 'milk', '1 litre');
  await field(bob, 'Search').fill('mi');
  await bob.reload();
  await expectEntries(bob, { milk: '1 litre' });
  await button(bob, 'milk').click();
  await bob.getByText(`by Bob ${MARKUP}`).waitFor();
  await expectSound(bob);

  await ada.goto('/private/access');
  await expectSound(ada);
  await ada.goto('/private/spaces');
  await expectSound(ada);
  await button(ada, 'Make viewer').click();
  await expectMessage(ada, 'The role is changed');
  await bob.reload();
  await button(bob, 'milk').click();
  expect(await field(bob, 'Value').inputValue()).toBe('1 litre');
  for (const name of ['New entry', 'Save', 'Delete'])
    expect(await button(bob, name).count()).toBe(0);

  await button(ada, 'Remove').click();
  await expectSound(ada);
  await button(ada, 'Remove member').click();
  await bob.getByText('You are no longer in this space').waitFor();
  await expectEntries(bob, {});
  await bob.goto(url);
  await bob.getByRole('heading', { name: 'This link does not work' }).waitFor();
  await button(ada, 'Delete space').click();
  await button(ada, 'Delete everything').click();
  await expectMessage(ada, 'The space is deleted');
  expect(await app.rows('entries')).toEqual([]);
});

test('opening a link joins nobody, and with sign-ups closed it offers no account', async () => {
  const app = await startApp();
  const [ada, bob] = [await app.user('Ada'), await app.user('Bob')];
  const home = await spaceOf(ada);
  const { url } = await home.link();
  app.services.settings.SIGNUP = 'closed';
  const { page, context } = await openBrowser(app.origin);
  await page.goto(url);
  await page.getByText('This link makes no account').waitFor();
  expect(await button(page, 'Create account and join').count()).toBe(0);
  await giveCookie(context, app, bob);
  await page.reload();
  await page.getByText('You are signed in as Bob').waitFor();
  expect(await home.roles()).toEqual({ Ada: 'owner' });
  await button(page, 'Join').click();
  await expect.poll(() => home.roles()).toEqual({ Ada: 'owner', Bob: 'editor' });
});

test('in the list example two people share a list, tick offline, and see who did what', async () => {
  const app = await startApp({ PASSKV_APP_DIR: resolve('examples/list') });
  const [one, two] = [await openBrowser(app.origin), await openBrowser(app.origin)];
  const [ada, bob] = [one.page, two.page];
  const submit = async (page, label, text) => {
    await field(page, label).fill(text);
    await page.keyboard.press('Enter');
  };
  const expectRows = (page, rows) =>
    expect.poll(() => page.locator('li').allTextContents()).toEqual(rows);
  await ada.goto('/');
  await submit(ada, 'Your name', 'Ada');
  await submit(ada, 'New list', MARKUP);
  await submit(ada, 'Item', 'Milk');
  await button(ada, 'Invite someone').click();

  await bob.goto(await ada.getByLabel('Send this link').inputValue());
  await submit(bob, 'Your name', 'Bob');
  await bob.getByRole('link', { name: 'Open the app' }).click();
  await submit(bob, 'Item', 'Tea');
  await expectRows(ada, ['Milkadded by you', 'Teaadded by Bob']);
  await expectSound(ada);

  await bob.evaluate('navigator.serviceWorker.ready');
  for (const { context } of [one, two]) await context.setOffline(true);
  await bob.reload();
  await expectRows(bob, ['Milkadded by Ada', 'Teaadded by you']);
  await field(bob, 'Milk').check();
  await field(ada, 'Tea').check();
  for (const { context } of [one, two]) await context.setOffline(false);
  await expectRows(ada, ['Milkticked by Bob', 'Teaticked by you']);
  await expectRows(bob, ['Milkticked by you', 'Teaticked by Ada']);
});
