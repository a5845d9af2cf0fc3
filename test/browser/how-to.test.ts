// Runs the code of the pages in docs/how-to. React Native's is in test/store/react-native.test.ts.

import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { startApp } from '../support/app.js';
import { button, field, openBrowser } from '../support/browser.js';
import { example, exampleModules, examplesIn } from '../support/examples.js';
import { bundle, giveCookie, startAppWithSite } from '../support/site.js';
import { scratchFolder } from '../support/storage.js';

/** Serves a how-to as an app on another origin. Its exports, and the client, become globals. */
async function serve(name) {
  const blocks = examplesIn(`docs/how-to/${name}.md`);
  const html = blocks.find(({ language }) => language === 'html')?.code ?? '';
  const { app, site } = await startAppWithSite();
  site.script = await bundle({
    ...exampleModules(app.origin),
    'page.ts': `root.innerHTML = ${JSON.stringify(html)};`,
    'how-to.ts': blocks.at(-1).code,
    'main.tsx': `import './page.js'; import * as howTo from './how-to.js'; import { client } from './client.js';
      import { createVault } from 'passkeyvalue/vault';
      Object.assign(window, howTo, { client, createVault });`,
  });
  return { app, site };
}

async function openSignedIn(name, entries = {}) {
  const { app, site } = await serve(name);
  const user = await (await app.user()).fill(entries);
  const { page, context } = await openBrowser(site.origin);
  await giveCookie(context, app, user);
  await page.goto('/');
  const stored = async (key) => JSON.parse((await user.entries())[key]);
  return { page, context, user, stored };
}

test("guests: two devices' tasks end in one account, and the next guest sees none", async () => {
  const { site } = await serve('guests');
  const [phone, laptop] = [await openBrowser(site.origin), await openBrowser(site.origin)];
  const expectTasks = ({ page }, titles) =>
    expect.poll(async () => (await page.locator('li').allTextContents()).sort()).toEqual(titles);
  for (const [device, title] of [
    [phone, 'Call'],
    [laptop, 'Write'],
  ]) {
    await device.page.goto('/');
    await field(device.page, 'Task').fill(title);
    await button(device.page, 'Add').click();
    await expectTasks(device, [title]);
  }
  await button(phone.page, 'Create an account').click();
  await phone.page.locator('#offer').waitFor({ state: 'hidden' });
  await laptop.device.swap(await phone.device.credentials());
  await button(laptop.page, 'Sign in').click();
  for (const device of [phone, laptop]) await expectTasks(device, ['Call', 'Write']);

  await laptop.page.evaluate('client.signOut()');
  await expectTasks(laptop, []);
  expect(await field(laptop.page, 'Task').inputValue()).toBe('');
});

test('offline: the app opens with the server gone, and our pages are left alone', async () => {
  const folder = scratchFolder();
  const files = {
    'index.html': '<!doctype html><script type="module" src="/main.js"></script>',
    'main.js': `${example('docs/how-to/offline.md', 'register(')}window.notes = notes;`,
    'service-worker.js': example('docs/how-to/offline.md', 'FILES'),
  };
  for (const [name, code] of Object.entries(files)) writeFileSync(join(folder, name), code);
  const app = await startApp({ PASSKV_APP_DIR: folder });
  const { page } = await openBrowser(app.origin);
  await page.goto('/');
  await page.evaluate(`import('/keys/client.js').then(async ({ createClient }) => {
    await navigator.serviceWorker.ready;
    await createClient({ baseUrl: '/keys' }).signUp('Me');
  })`);
  await page.goto('/keys/private');
  await page.getByRole('link', { name: 'Back to the app' }).click();
  await page.waitForURL('/');
  await page.evaluate(`notes.ready.then(() => notes.set('a', 1)).then(notes.synced)`);

  await app.close();
  await page.reload();
  await page.evaluate(`notes.ready.then(() => notes.set('b', 2))`);
  await expect
    .poll(() => page.evaluate('notes.getSnapshot()'))
    .toMatchObject({ status: 'offline', pending: 1, items: [{ value: 1 }, { value: 2 }] });
});

test('forms: a change under an open form is merged, and a clash is shown and written again', async () => {
  const KEY = 'contacts/dentist';
  const contact = (fullName, phone) => ({ [KEY]: JSON.stringify({ fullName, phone, note: 'x' }) });
  const { page, user, stored } = await openSignedIn('forms', contact('Dr A', '1'));
  const saveWhile = async (phone, theirs) => {
    await button(page, 'Edit').click();
    await field(page, 'Phone').fill(phone);
    await user.fill(theirs);
    await expect
      .poll(() => page.evaluate(`JSON.stringify(contacts.get('dentist'))`))
      .toBe(theirs[KEY]);
    await button(page, 'Save').click();
  };

  await saveWhile('2', contact('Dr B', '1'));
  await expect.poll(() => stored(KEY)).toEqual({ fullName: 'Dr B', phone: '2', note: 'x' });

  await saveWhile('3', contact('Dr B', '4'));
  await page.getByText('Not saved: Dr B, 3. It is now: Dr B, 4.').waitFor();
  await user.fill({ [KEY]: JSON.stringify({ fullName: 'Dr C', phone: '4', ofANewerBuild: 1 }) });
  await page.getByText('It is now: Dr C, 4.').waitFor();
  await button(page, 'Use mine').click();
  await expect.poll(() => stored(KEY)).toMatchObject({ phone: '3', ofANewerBuild: 1 });
  await page.locator('li').waitFor({ state: 'detached' });
});

test('files: a large photo is shrunk and syncs, and a large file is refused', async () => {
  const { page, stored } = await openSignedIn('files');
  const key = await page.evaluate(`(async () => {
    const noise = new ImageData(2400, 1800);
    for (let at = 0; at < noise.data.length; at++) noise.data[at] = (at * at * 2654435761) % 251;
    const canvas = new OffscreenCanvas(noise.width, noise.height);
    canvas.getContext('2d').putImageData(noise, 0, 0);
    const key = await savePhoto(await canvas.convertToBlob());
    await files.synced();
    return key;
  })()`);
  const width = await page.evaluate(
    async (src) => {
      const image = Object.assign(new Image(), { src });
      await image.decode();
      return image.width;
    },
    await stored(`files/${String(key)}`),
  );
  expect(width).toBeGreaterThan(400);
  expect(width).toBeLessThanOrEqual(1600);
  await expect(page.evaluate('saveFile(new Blob([new Uint8Array(500_001)]))')).rejects.toThrow(
    'too large',
  );
});

test("files: the page's limits on one file are the real ones", async () => {
  const { page } = await openSignedIn('files');
  const reasonsFor = (bytes) =>
    page.evaluate(`(async () => {
      await files.ready;
      await files.set('${bytes}', 'data:image/jpeg;base64,' + 'A'.repeat(Math.ceil(${bytes} / 3) * 4));
      await files.synced();
      return files.getSnapshot().setAside.map(({ reason }) => reason);
    })()`);
  expect([await reasonsFor(780_000), await reasonsFor(790_000)]).toEqual([[], ['too_large']]);
});

test("changing values: an old build's edit and a new one's are both kept, and a later shape is left alone", async () => {
  const task = (fields) => JSON.stringify({ title: 'Call', done: false, ...fields });
  const { page, context, user, stored } = await openSignedIn('changing-values', {
    'tasks/a': task({ unknown: 1 }),
    'tasks/later': task({ minBuild: 3 }),
  });
  await page.evaluate('tasks.synced()');
  expect(await page.evaluate(`stateOf(tasks.get('a'))`)).toBe('open');
  await context.setOffline(true);
  await page.evaluate(`setState('a', 'started')`);
  await user.fill({ 'tasks/a': task({ unknown: 1, title: 'Call back' }) });
  await context.setOffline(false);
  await page.evaluate('tasks.synced()');
  expect(await stored('tasks/a')).toEqual({
    title: 'Call back',
    done: false,
    isStarted: true,
    unknown: 1,
  });
  await expect(page.evaluate(`setState('later', 'done')`)).rejects.toThrow('Update the app');
});

test('encrypt later: plain entries are encrypted once the vault is set up', async () => {
  const { app, site } = await serve('encrypt-later');
  const { page } = await openBrowser(site.origin, {
    abilities: { hasPrf: true, ctap2Version: 'ctap2_1' },
  });
  await page.goto('/');
  await page.evaluate(`client.signUp('Me').then(() => client.set('notes/a', '"secret"'))`);
  await page.evaluate('createVault(client).setUp()');
  await expect
    .poll(() => page.evaluate('notes.getSnapshot()'))
    .toMatchObject({ items: [{ key: 'a', value: 'secret' }], unreadable: [] });
  expect((await app.dump()).join()).not.toContain('secret');
});
