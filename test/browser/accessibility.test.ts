import axe from 'axe-core';
import { expect, test } from 'vitest';
import { startApp } from '../support/app.js';
import { button, field, openBrowser, save, signUp } from '../support/browser.js';

const LONG = 'W'.repeat(100);

test.each([
  ['light', 1100],
  ['dark', 360],
])('every page and dialog passes axe and fits, %s at %i px', async (colorScheme, width) => {
  const app = await startApp();
  const options = { colorScheme, viewport: { width, height: 800 }, reducedMotion: 'reduce' };
  const { page, context, device } = await openBrowser(app.origin, options);
  const faults = [];
  const check = async (name) => {
    await page.evaluate(axe.source);
    const { violations } = await page.evaluate<axe.AxeResults>('axe.run()');
    faults.push(...violations.map(({ id, nodes }) => `${name}: ${id} at ${nodes[0].html}`));
    if (await page.evaluate('document.documentElement.scrollWidth > innerWidth'))
      faults.push(`${name}: too wide`);
  };
  const checkDialog = async (opener, name) => {
    await button(page, opener).first().click();
    await page.getByRole('dialog').waitFor();
    await check(name);
    await page.keyboard.press('Escape');
  };

  await page.goto('/');
  await page.getByText('Lost your passkey?').click();
  await check('home');
  await page.goto('/no-such-page');
  await check('not found');
  await page.goto('/enroll#dead');
  await page.getByText('What to do').waitFor();
  await check('dead link');
  await signUp(page, LONG);
  await page.getByText('Merge another account').click();
  await button(page, 'Make a link').click();
  await page.locator('#link').waitFor();
  await check('account');

  await device.swap();
  await page.goto(await page.locator('#link-url').textContent());
  await field(page, 'Passkey name').fill('Second');
  await check('enroll');
  await button(page, 'Create passkey').click();
  await page.waitForURL('/private');
  for (const opener of ['Rename', 'Delete', 'Delete account']) await checkDialog(opener, opener);

  await page.goto('/kv');
  await page.getByText('Nothing here yet').waitFor();
  await check('no entries');
  await save(page, LONG, `${LONG}\n`.repeat(30));
  await button(page, LONG).click();
  await field(page, 'Value').fill('mine');
  await check('entries');
  const script = Object.assign(app.device(), { cookie: (await context.cookies())[0].value });
  await script.post('/api/import', { [LONG]: 'theirs' });
  await checkDialog('Save', 'conflict');
  await page.getByText('Earlier versions').click();
  await check('versions');
  await script.remove(LONG);
  await page.goto('/kv');
  await checkDialog('Trash', 'trash');
  await page.goto('/private');
  await checkDialog('Make a recovery code', 'recovery code');
  await button(page, 'Replace the code').waitFor();

  await page.goto('/private/access');
  await field(page, 'Token name').fill(LONG);
  await checkDialog('Create token', 'new token');
  await page.locator('#tokens li').waitFor();
  await check('access');
  await checkDialog('Shut out other devices…', 'lost device');
  expect(faults).toEqual([]);
});
