import { expect, test } from 'vitest';
import { createInvitation } from '../../src/account/links/links.js';
import { startApp } from '../support/app.js';
import {
  button,
  expectEntries,
  expectMessage,
  field,
  openBrowser,
  save,
  signOut,
  signUp,
} from '../support/browser.js';

const MARKUP = '<img src=x onerror=alert(1)>';

async function signedUp(name?) {
  const app = await startApp();
  const browser = await openBrowser(app.origin);
  await signUp(browser.page, name);
  return { app, ...browser };
}

async function makeLink(page) {
  await button(page, 'Make a link').click();
  await page.getByText('gets full access').waitFor();
  return page.locator('#link-url').textContent();
}

async function enroll(page, name, label = 'Passkey name') {
  await field(page, label).fill(name);
  await button(page, 'Create passkey').click();
  await expectMessage(page, 'Your passkey is ready');
}

test('an action that needs proof asks for the passkey, then carries on', async () => {
  const { app, page, device } = await signedUp();
  await page.goto('/private/access');
  app.advance(601);
  await field(page, 'Token name').fill(MARKUP);
  await device.setVerified(false);
  await button(page, 'Create token').click();
  await expectMessage(page, 'cancelled');
  expect(await app.rows('tokens')).toEqual([]);

  await device.setVerified(true);
  await button(page, 'Create token').click();
  const token = await page.getByRole('dialog').locator('pre').textContent();
  const script = app.device({ authorization: `Bearer ${token}` });
  expect(await script.entries()).toEqual({});
  expect(await app.rows('tokens')).toMatchObject([{ protect_vault: 1 }]);
  await button(page, 'Done').click();
  await expectMessage(page, 'The token is ready');
  expect(await page.locator('#tokens .title').textContent()).toBe(MARKUP);
  expect(await page.locator('#activity').textContent()).toContain('Confirmed with “Chrome on ');

  await button(page, 'Delete').click();
  await expectMessage(page, 'The token is deleted');
  expect((await script.get('/api/kv')).status).toBe(401);
});

test('a second browser enrolls through a link, is named before deletions, and is ended', async () => {
  const { app, page } = await signedUp(MARKUP);
  await page.getByText('Add a second passkey').waitFor();
  await page.goto('/kv');
  await save(page, 'theme', 'dark');
  await page.goto('/private');
  const url = await makeLink(page);
  expect(await page.locator('#link-code path').getAttribute('d')).toMatch(/^M4 4h1/);

  const second = await openBrowser(app.origin);
  await signUp(second.page, 'Unrelated');
  await second.page.goto(url);
  await button(second.page, 'Sign out and go on').click();
  await second.page.locator('#joining').getByText(MARKUP).waitFor();
  await enroll(second.page, 'Phone');
  await second.page.goto('/kv');
  await expectEntries(second.page, { theme: 'dark' });

  await expectMessage(page, 'The link was used');
  expect(await page.getByText('Add a second passkey').count()).toBe(0);
  expect(await page.locator('#passkeys .title').last().textContent()).toBe('Phone');
  await page.getByText('Merge another account').click();
  await page.getByLabel('Keep the other account').check();
  await page.locator('#merge-endings').getByText('is signed out').waitFor();
  await button(page, 'Delete').last().click();
  await page.getByRole('dialog').getByText('is signed out').waitFor();
  await button(page, 'Cancel').click();

  await page.goto('/private/access');
  await button(page, 'End').click();
  await second.page.getByText('no longer signed in').waitFor();
  await second.page.goto(url);
  await second.page.getByText('already used').waitFor();
});

test('with sign-up closed, the home page says so and an invitation works', async () => {
  const app = await startApp({ SIGNUP: 'closed' });
  const { page } = await openBrowser(app.origin);
  await page.goto('/');
  await page.getByText('by invitation').waitFor();
  await page.goto((await createInvitation(app.services)).url);
  await enroll(page, 'Guest', 'Account name');
  expect(await page.locator('h1').textContent()).toBe('Guest');
  expect(await page.locator('#passkeys .title').textContent()).toMatch(/^Chrome on /);
});

test('a link that cannot be checked is tried again, and one that dies says what to do', async () => {
  const { app, page } = await signedUp();
  const second = await openBrowser(app.origin);
  const heading = (name) => second.page.getByRole('heading', { level: 1, name }).waitFor();
  await second.page.route('**/begin', (route) => route.abort(), { times: 1 });
  await second.page.goto(await makeLink(page));
  await heading('cannot be used right now');
  await button(second.page, 'Try again').click();
  await heading('Set up this device');

  app.advance(601);
  await button(second.page, 'Create passkey').click();
  await heading('This link does not work');
  expect(await second.page.title()).toContain('This link does not work');
  expect(await second.page.getByText('What to do').isVisible()).toBe(true);
});

test('a passkey that is given no name takes that of its device', async () => {
  const { page, device } = await signedUp();
  await device.swap();
  await button(page, 'Add passkey').click();
  await expectMessage(page, 'The passkey is added');
  await device.swap();
  await page.goto(await makeLink(page));
  await enroll(page, '');
  expect(await page.locator('#passkeys .title', { hasText: /^Chrome on / }).count()).toBe(3);
});

test("the device's passkeys follow a merge, a rename and deletions, and no good one is lost", async () => {
  const { page, device } = await signedUp('First');
  const held = async () => (await device.credentials()).map(({ userName }) => userName);
  await signOut(page);
  const first = await device.swap();
  await signUp(page, 'Second');
  const second = await device.swap(first);
  await page.getByText('Merge another account').click();
  await button(page, 'Merge accounts').click();
  await expectMessage(page, 'merged');
  await device.swap([...(await device.credentials()), ...second]);

  await button(page, 'Rename account').click();
  await field(page, 'New name').fill('Both');
  await page.keyboard.press('Enter');
  await expectMessage(page, 'The account is renamed');
  await expect.poll(held).toEqual(['Both', 'Both']);

  await button(page, 'Rename').first().click();
  await field(page, 'New name').fill('Old');
  await page.keyboard.press('Enter');
  await expectMessage(page, 'The passkey is renamed');
  await button(page, 'Delete').first().click();
  await button(page, 'Delete passkey').click();
  await expectMessage(page, 'Deleted the passkey “Old”');
  await expect.poll(device.credentials).toMatchObject([{ credentialId: second[0].credentialId }]);

  await button(page, 'Delete account').click();
  await button(page, 'Delete everything').click();
  await expectMessage(page, 'The account is deleted');
  await expect.poll(held).toEqual([]);
});

test("another service's passkey is refused in words, and stays on the device", async () => {
  const { page, device } = await signedUp();
  await page.context().clearCookies();
  await page.goto((await startApp()).origin);
  await button(page, 'Sign in').click();
  await expectMessage(page, 'does not belong to any account here');
  expect(await device.credentials()).toHaveLength(1);
});

test('under a base path, the pages sign up, save, shut other devices out and sign out', async () => {
  const app = await startApp({ PASSKV_BASE_PATH: '/keys' });
  const { page } = await openBrowser(app.origin);
  await signUp(page, 'Ada', '/keys/');
  await page.getByRole('link', { name: 'Entries', exact: true }).click();
  await save(page, 'a', '1');
  await page.getByRole('link', { name: 'Access' }).click();
  await button(page, 'Shut out other devices…').click();
  await button(page, 'End everything else').click();
  await expectMessage(page, 'Only this session');
  await signOut(page);
  expect(page.url()).toBe(`${app.origin}/keys/`);
});

test('a code from the account page lets a new device in from the home page', async () => {
  const app = await startApp();
  const { page } = await openBrowser(app.origin);
  await signUp(page);
  await page.getByRole('link', { name: 'make a recovery code' }).waitFor();
  await button(page, 'Make a recovery code').click();
  await page.getByRole('dialog').waitFor();
  const code = await page.locator('#code').textContent();
  await button(page, 'I have saved it').click();
  await expectMessage(page, 'Your recovery code is ready');

  const fresh = (await openBrowser(app.origin)).page;
  await fresh.goto('/logout');
  await fresh.getByText('Lost your passkey?').click();
  await field(fresh, 'Recovery code').fill('0'.repeat(26));
  await button(fresh, 'Make a new passkey').click();
  await expectMessage(fresh, 'opens no account');
  await field(fresh, 'Recovery code').fill(code);
  await fresh.getByText('Shut out the lost device').click();
  await button(fresh, 'Make a new passkey').click();
  await expectMessage(fresh, 'Your new passkey is ready');
  expect(await fresh.locator('#passkeys > li').count()).toBe(1);
  await page.locator('#session-ended').waitFor();
});

test('a failed rename keeps the typed name, and a used link is taken off the page', async () => {
  const app = await startApp();
  const { page } = await openBrowser(app.origin);
  await signUp(page);
  await page.route('**/passkeys/*', (route) => route.abort());
  await button(page, 'Rename').first().click();
  await page.locator('#new-name').fill('Typed');
  await page.keyboard.press('Enter');
  await expectMessage(page, 'cannot be reached');
  await button(page, 'Rename').first().click();
  expect(await page.locator('#new-name').inputValue()).toBe('Typed');
  await page.keyboard.press('Escape');

  await button(page, 'Make a link').click();
  await page.locator('#link').waitFor();
  await app.device().enroll((await page.locator('#link-url').textContent()).split('#')[1]);
  await expectMessage(page, 'The link was used');
});
