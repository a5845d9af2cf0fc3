import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { appendFileSync, cpSync, readdirSync } from 'node:fs';
import { join, resolve } from 'node:path';
import axe from 'axe-core';
import { expect, onTestFinished, test } from 'vitest';
import { startApp } from '../support/app.js';
import { button, field, openBrowser } from '../support/browser.js';
import { freePort } from '../support/ports.js';
import { startProcess } from '../support/process.js';
import { startSlowLink } from '../support/slow-link.js';
import { scratchFolder } from '../support/storage.js';

const PRF = { hasPrf: true, ctap2Version: 'ctap2_1' };

async function runExample() {
  const child = spawn(process.execPath, [resolve('scripts/example.js')], {
    cwd: scratchFolder(),
    env: { PORT: `${await freePort()}` },
  });
  const closed = once(child, 'close');
  onTestFinished(async () => {
    child.kill('SIGKILL');
    await closed;
  });
  return /http\S+/.exec(String(await once(child.stdout, 'data')))[0];
}

async function createAccount(page) {
  await field(page, 'New here? Name your account').fill('Me');
  await button(page, 'Create account').click();
  await page.getByRole('dialog').waitFor();
  return page.locator('#code').textContent();
}

async function signedUp(origin, options = {}) {
  const browser = await openBrowser(origin, { abilities: PRF, ...options });
  await browser.page.goto('/');
  const code = await createAccount(browser.page);
  await button(browser.page, 'I have saved it').click();
  return { ...browser, code };
}

/** A copied passkey has no PRF, so this device needs the code. */
async function secondDevice(origin, { device, code }) {
  const other = await openBrowser(origin);
  await other.device.swap(await device.credentials());
  await other.page.goto('/');
  await button(other.page, 'Sign in with a passkey').click();
  await field(other.page, 'Or type your recovery code').fill(code);
  await button(other.page, 'Unlock with the code').click();
  await other.page.locator('#list a').first().click();
  return other;
}

async function write(page, text) {
  await button(page, 'New note').click();
  await field(page, 'Note').fill(text);
}

async function choose(page, item) {
  await button(page, 'Account').click();
  await button(page, item).click();
}

const expectTitles = (page, titles) =>
  expect.poll(() => page.locator('#list .title').allTextContents()).toEqual(titles);
const expectStatus = (page, text) =>
  expect.poll(() => page.locator('#status').textContent()).toBe(text);
const textIn = (page) =>
  page
    .locator('.cm-line')
    .evaluateAll((lines) =>
      lines
        .map((line) => (line.querySelector('.cm-placeholder') ? '' : line.textContent))
        .join('\n'),
    );
const expectText = (page, text) => expect.poll(() => textIn(page)).toBe(text);
const fromApp = (page, code) =>
  page.evaluate(`import('/sync.js').then(async ({ client, docs, vault }) => ${code})`);

async function placeCaret(page, place) {
  await field(page, 'Note').focus();
  await page.keyboard.press('Control+Home');
  for (let step = 0; step < place; step++) await page.keyboard.press('ArrowRight');
}

/** Two devices of one account, each with the note `text` open. */
async function twoDevices(roundTripMs, text) {
  const PORT = await freePort();
  const link = await startSlowLink(PORT, roundTripMs);
  onTestFinished(() => link.close());
  const origin = `http://localhost:${link.port}`;
  await startProcess({ PORT, RP_ORIGIN: origin, PASSKV_APP_DIR: resolve('examples/notes') });
  const first = await signedUp(origin);
  await write(first.page, text);
  const second = await secondDevice(origin, first);
  await expectText(second.page, text);
  return [first, second];
}

test('a guest types, reloads and signs up with three tabs open, and the account gets each note once', async () => {
  const { page, context } = await openBrowser(await runExample(), { abilities: PRF });
  const tabs = [page, await context.newPage(), await context.newPage()];
  for (const [index, tab] of tabs.entries()) {
    await tab.goto('/');
    await button(tab, 'New note').click();
    await tab.keyboard.type(`Note ${index}`);
  }
  const titles = ['Note 2', 'Note 1', 'Note 0'];
  await expectTitles(page, titles);
  await page.reload();
  await expectTitles(page, titles);
  const sent = [];
  context.on('request', (request) => sent.push(request.postData()));
  await page.bringToFront();
  await createAccount(page);
  await button(page, 'I have saved it').click();
  for (const tab of tabs) {
    await expectStatus(tab, 'Synced');
    await expectTitles(tab, titles);
    expect(await tab.locator('#set-aside').isVisible()).toBe(false);
  }
  const list = `import('/sync.js').then(({ client }) => client.list({ prefix: 'docs/' }))`;
  expect(await page.evaluate(list)).toHaveLength(3);
  expect(sent.join()).not.toContain('Note ');
});

test('notes are written, found, deleted and brought back by keyboard, and a second tab follows', async () => {
  const { page, context } = await signedUp(await runExample());
  const other = await context.newPage();
  await other.goto('/');
  const press = async (...keys) => {
    for (const key of keys) await page.keyboard.press(key);
  };
  for (const text of ['<b>Shopping</b>\nMilk', 'Ideas\nNone']) {
    await press('n');
    await page.keyboard.type(text);
    await press('Escape');
  }
  await expectTitles(other, ['Ideas', '<b>Shopping</b>']);
  await press('/', 'm', 'i', 'ArrowDown', 'Enter');
  await expectText(page, '<b>Shopping</b>\nMilk');
  await press('Shift+Tab', 'Enter');
  await expectTitles(other, ['Ideas']);
  await press('Enter');
  await expectTitles(other, ['Ideas', '<b>Shopping</b>']);
  await expectStatus(page, 'Synced');
  const stored = await page.evaluate(
    `import('/sync.js').then(({ client }) => client.list({ prefix: 'docs/' }))`,
  );
  expect(new Set(stored.map(({ value }) => value.slice(0, 3)))).toEqual(new Set(['eyJ']));
});

test.each([0, 200])(
  'two devices press Enter at one spot and each type a whole line, at %i ms',
  async (ms) => {
    const devices = await twoDevices(ms, 'List');
    const lines = ['bread and butter', 'apples and pears'];
    for (const { page } of devices) await placeCaret(page, 4);
    await Promise.all(
      devices.map(({ page }, index) => page.keyboard.type(`\n${lines[index]}`, { delay: 30 })),
    );
    for (const { page } of devices)
      await expect
        .poll(async () => (await textIn(page)).split('\n').sort())
        .toEqual(['List', ...lines.toReversed()]);
    await expectText(devices[0].page, await textIn(devices[1].page));
  },
);

test.each([0, 200])(
  'composition, the caret and undo are undisturbed by a remote edit, at %i ms',
  async (ms) => {
    const [{ page, cdp }, other] = await twoDevices(ms, 'one\ntwo');
    await page.reload();
    await expectText(page, 'one\ntwo');
    await placeCaret(page, 5);
    await placeCaret(other.page, 0);
    for (const [index, text] of ['h', 'he', 'hel', 'hell'].entries()) {
      await cdp.send('Input.imeSetComposition', {
        text,
        selectionStart: text.length,
        selectionEnd: text.length,
      });
      await other.page.keyboard.type(`${index}`);
      await expect.poll(() => textIn(page)).toContain(`${index}one`);
    }
    await cdp.send('Input.insertText', { text: 'hello' });
    await page.keyboard.type('|');
    for (const each of [page, other.page]) await expectText(each, '0123one\nthello|wo');
    for (let times = 0; times < 6; times++) await page.keyboard.press('Control+z');
    for (const each of [page, other.page]) await expectText(each, '0123one\ntwo');
  },
);

test('a note that one device deletes while the other has it open is kept whole by an edit', async () => {
  const [first, second] = await twoDevices(0, 'Title\nbody');
  await button(second.page, 'Delete').click();
  await first.page.getByText('No longer among your notes').waitFor();
  await placeCaret(first.page, 5);
  await first.page.keyboard.type('!');
  await expectTitles(second.page, ['Title!']);
});

test('notes that are stored as values open whole, also when two devices convert them at once', async () => {
  const devices = await twoDevices(200, 'New');
  const note = JSON.stringify(JSON.stringify({ text: 'Old\r\nand whole', edited: 1 }));
  await fromApp(
    devices[0].page,
    `client.set('notes/old', await vault.encrypt('notes/old', ${note}))`,
  );
  await expect
    .poll(() => fromApp(devices[0].page, `client.list({ prefix: 'notes/' })`))
    .toEqual([]);
  for (const { page } of devices) {
    await fromApp(page, 'docs.synced()');
    await expectTitles(page, ['New', 'Old']);
    await page.locator('#list a').last().click();
    await expectText(page, 'Old\nand whole');
  }
});

test('it opens with the server down, sends its edits later, and picks up a new version', async () => {
  const folder = join(scratchFolder(), 'app');
  cpSync('examples/notes', folder, { recursive: true });
  const [cwd, settings] = [scratchFolder(), { PASSKV_APP_DIR: folder, PORT: await freePort() }];
  const server = await startProcess(settings, cwd);
  const { page } = await signedUp(new URL(server.origin).origin);
  await write(page, 'Online');
  await expectStatus(page, 'Synced');
  await page.evaluate('navigator.serviceWorker.ready.then(() => {})');

  await server.stop('SIGKILL');
  await page.reload();
  await expectText(page, 'Online');
  await write(page, 'Offline');
  await expectStatus(page, 'Offline · 1 unsent');
  await page.reload();
  await expectTitles(page, ['Offline', 'Online']);
  await expect.poll(() => page.locator('.unsent:visible').count()).toBe(1);

  appendFileSync(join(folder, 'dom.js'), 'window.version = 2;');
  await startProcess(settings, cwd);
  await page.reload();
  await expectStatus(page, 'Synced');
  expect(await page.evaluate('window.version')).toBe(2);

  const cached = await page.evaluate<string[]>(`caches.open('notes').then((cache) => cache.keys())
    .then((requests) => requests.map(({ url }) => new URL(url).pathname.slice(1)))`);
  const apart = ['index.html', 'service-worker.js', 'libraries.js', 'README.md'];
  const own = readdirSync(folder).filter((name) => !apart.includes(name));
  expect(new Set(cached)).toEqual(new Set(['', ...own]));
});

test('locking leaves no note on the page, and the passkey or the newest code unlocks', async () => {
  const { page, code } = await signedUp(await runExample());
  await write(page, 'Secret');
  await choose(page, 'Lock');
  await expectText(page, '');
  expect(await page.content()).not.toContain('Secret');
  await button(page, 'Unlock with a passkey').click();
  await expectText(page, 'Secret');

  page.once('dialog', (dialog) => void dialog.accept());
  await choose(page, 'New recovery code');
  await page.getByRole('dialog').waitFor();
  await page.reload();
  await button(page, 'I do not have it').click();
  await page.getByRole('dialog').waitFor();
  const newest = await page.locator('#code').textContent();
  await button(page, 'I have saved it').click();
  const typed = field(page, 'Type your recovery code, to check that you have it');
  await typed.fill(code);
  await button(page, 'Check').click();
  await page.getByText('This is not the newest recovery code').waitFor();
  await typed.fill(newest);
  await button(page, 'Check').click();
  await typed.waitFor({ state: 'hidden' });

  await choose(page, 'Lock');
  await field(page, 'Or type your recovery code').fill(code);
  await button(page, 'Unlock with the code').click();
  await page.locator('#toast').waitFor();
  await field(page, 'Or type your recovery code').fill(newest);
  await button(page, 'Unlock with the code').click();
  await expectText(page, 'Secret');

  await choose(page, 'Sign out');
  await expectTitles(page, []);
  await button(page, 'Sign in with a passkey').click();
  await expectTitles(page, ['Secret']);
});

test.each([
  ['light', 1280],
  ['dark', 360],
])(
  'a clash is set aside and restored, and every screen passes axe and fits, %s at %i px',
  async (colorScheme, width) => {
    const origin = await runExample();
    const options = { abilities: PRF, colorScheme, viewport: { width, height: 740 } };
    const { page, context, device } = await openBrowser(origin, options);
    const faults = [];
    const check = async (name) => {
      await page.evaluate(axe.source);
      const { violations } = await page.evaluate<axe.AxeResults>('axe.run({ preload: false })');
      faults.push(...violations.map(({ id, nodes }) => `${name}: ${id} at ${nodes[0].html}`));
      if (await page.locator('main').evaluate((main) => main.scrollWidth > innerWidth))
        faults.push(`${name}: too wide`);
    };

    await page.goto('/');
    await button(page, 'Create account').waitFor();
    await check('signed out');
    const code = await createAccount(page);
    await check('recovery code');
    await button(page, 'I have saved it').click();
    await check('no notes');
    const long = 'W'.repeat(100);
    await write(page, 'Encrypted');
    await check('a note');
    const other = await secondDevice(origin, { device, code });
    // Only the plain notes can clash.
    for (const each of [page, other.page]) await each.goto('/?plain');
    await write(page, `Monday\n${long}`);
    await other.page.locator('#list a').click();

    await context.setOffline(true);
    await field(page, 'Note').fill(`Tuesday\n${long}`);
    await expectStatus(page, 'Offline · 1 unsent');
    await check('unsent');
    await field(other.page, 'Note').fill(`Friday\n${long}`);
    await expectStatus(other.page, 'Synced');
    await context.setOffline(false);
    await page.locator('#set-aside').getByText('“Tuesday” was changed').waitFor();
    await expectText(page, `Friday\n${long}`);
    await check('set aside');

    await button(page, 'Restore as a copy').dblclick();
    await expectTitles(other.page, ['Tuesday', 'Friday']);
    await page.locator('#set-aside').waitFor({ state: 'hidden' });
    await button(page, 'Delete').click();
    await button(page, 'Undo').waitFor();
    await check('list');
    await page.goto('/');
    await button(page, 'Account').click();
    await check('menu');
    await button(page, 'Lock').click();
    await button(page, 'Unlock with a passkey').waitFor();
    await check('locked');
    expect(faults).toEqual([]);
  },
);

test('imported notes are opened with their code, and plain ones encrypted', async () => {
  const origin = await runExample();
  const [source, { page }] = [await signedUp(origin), await signedUp(origin)];
  await write(source.page, 'Encrypted elsewhere');
  await expectStatus(source.page, 'Synced');
  const { items } = await source.page.evaluate(() =>
    fetch('/keys/api/export').then((answer) => answer.json()),
  );
  items.push({ key: 'notes/plain', value: { text: 'Plain', edited: 1 } });
  await page.evaluate(
    (body) => fetch('/keys/api/import', { method: 'POST', body }),
    JSON.stringify(items),
  );
  await page.getByText('Notes that this device cannot decrypt: 2.').waitFor();

  await field(page, 'Recovery code of the merged or imported notes').fill(source.code);
  await button(page, 'Open them').click();
  await page.locator('#other-key').waitFor({ state: 'hidden' });
  await button(page, 'Encrypt imported plain notes').click();
  await expectTitles(page, ['Encrypted elsewhere', 'Plain']);
  await page.locator('#unreadable').waitFor({ state: 'hidden' });
});

test('the plain notes are stored as ordinary values, apart from the encrypted ones', async () => {
  const { page } = await signedUp(await runExample());
  await write(page, 'Encrypted');
  await button(page, 'Account').click();
  await page.getByRole('link', { name: 'Notes that are not encrypted' }).click();
  await page.getByText('These notes are not encrypted').waitFor();
  await write(page, 'Shared');
  await expectStatus(page, 'Synced');
  await button(page, 'New note').click();
  await page.keyboard.press('Escape');
  await page.reload();
  await expectTitles(page, ['Shared']);
  const { items } = await page.evaluate(() =>
    fetch('/keys/api/kv?prefix=plain-notes/').then((answer) => answer.json()),
  );
  expect(items.map(({ value }) => JSON.parse(value))).toEqual([
    { text: 'Shared', edited: expect.any(Number) },
  ]);
});

test('a note that is too long syncs in pieces, and a plain one is set aside and can be shortened', async () => {
  const server = await startProcess({
    PASSKV_APP_DIR: resolve('examples/notes'),
    MAX_VALUE_BYTES: 2000,
  });
  const { page } = await signedUp(new URL(server.origin).origin);
  const long = `Long\n${'word '.repeat(500)}`;
  await write(page, long);
  await fromApp(page, 'docs.synced()');
  await expectStatus(page, 'Synced');

  await page.goto('/?plain');
  await write(page, long);
  await page.getByText('“Long” is too long to sync').waitFor();
  await button(page, 'Open as a copy').click();
  await expectText(page, long);
  await fromApp(page, `import('/sync.js').then(({ values }) => values.synced())`);
  await field(page, 'Note').fill('Short');
  await button(page, 'Dismiss').click();
  await page.locator('#set-aside').waitFor({ state: 'hidden' });
  await expectTitles(page, ['Short']);
});

test('someone whose session has ended is told so, signs in again, and finds what they typed', async () => {
  const origin = await runExample();
  const laptop = await signedUp(origin);
  const { page, context } = laptop;
  await write(page, 'Synced note');
  const phone = await secondDevice(origin, laptop);
  await context.setOffline(true);
  await write(page, 'Unsent note');
  await phone.page.evaluate(`fetch('/keys/api/sessions', { method: 'DELETE' })`);
  await context.setOffline(false);

  for (const reload of [false, true]) {
    if (reload) await page.reload();
    await page.getByText('Sign in to “Me” to get your notes back. This device keeps').waitFor();
    expect([await page.content(), page.url()]).toEqual([
      expect.not.stringMatching(/(Synced|Unsent) note/),
      origin.replace(/\/?$/, '/'),
    ]);
    expect(await button(page, 'Create account').isVisible()).toBe(false);
  }
  // The passkey's counter has moved on with the phone's sign-in.
  await laptop.device.swap(await phone.device.credentials());
  await button(page, 'Sign in again').click();
  await expectTitles(phone.page, ['Unsent note', 'Synced note']);

  await context.setOffline(true);
  await write(page, 'Left behind');
  await choose(page, 'Sign out');
  await page.getByText('Signed out. This device keeps').waitFor();
});

test('the notes of an account that the server has lost are copied to a new one', async () => {
  const app = await startApp({ PASSKV_APP_DIR: resolve('examples/notes') });
  const { page, device } = await signedUp(app.origin);
  await write(page, 'Only copy');
  await expectStatus(page, 'Synced');
  await app.sql('delete from spaces');
  await page.reload();
  await device.swap();
  await button(page, 'Create an account with these notes').click();
  await button(page, 'I have saved it').click();
  await expectTitles(page, ['Only copy']);
  await expectStatus(page, 'Synced');
  const notes = (await app.rows('entries')).filter(({ key }) => key.startsWith('docs/'));
  expect(notes.map(({ value }) => String(value).slice(0, 3))).toEqual(['eyJ']);
});

test('on a new device the code alone gives back the account and the notes, deleted ones too', async () => {
  const app = await startApp({ PASSKV_APP_DIR: resolve('examples/notes') });
  const sent = [];
  const open = async () => {
    const browser = await openBrowser(app.origin, { abilities: PRF });
    browser.context.on('request', (request) =>
      sent.push(request.url(), request.postData(), JSON.stringify(request.headers())),
    );
    await browser.page.goto('/');
    return browser.page;
  };
  const lost = await open();
  const code = await createAccount(lost);
  await button(lost, 'I have saved it').click();
  for (const text of ['Diary', 'Recipes']) await write(lost, text);
  await fromApp(lost, `docs.delete(decodeURIComponent(location.hash.slice(1))).then(docs.synced)`);
  await expectTitles(lost, ['Diary']);

  const page = await open();
  await button(page, 'Lost your passkey?').click();
  await field(page, 'Your recovery code').fill(code);
  await button(page, 'Make a new passkey').click();
  await expectTitles(page, ['Diary']);
  await button(page, 'Recently deleted').click();
  await page.locator('#deleted-list').getByText('Recipes').waitFor();
  await button(page.getByRole('dialog'), 'Restore').click();
  await expectText(page, 'Recipes');
  await expectStatus(page, 'Synced');

  await fromApp(page, 'client.eraseDevice()');
  await page.reload();
  await button(page, 'Sign in with a passkey').click();
  await expectTitles(page, ['Recipes', 'Diary']);
  const everything = [...sent, ...app.logs, ...(await app.dump())].join().toUpperCase();
  expect(everything.replaceAll('-', '')).not.toContain(code.replaceAll('-', ''));
});
