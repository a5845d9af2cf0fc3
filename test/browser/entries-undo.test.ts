import { expect, test } from 'vitest';
import { button, expectEntries, expectMessage, field, save } from '../support/browser.js';
import {
  deleteEntry,
  ENCRYPTED,
  entriesPage,
  focusedText,
  numbered,
} from '../support/entries-page.js';

test('a deletion is undone from the keyboard, and an overwrite from the versions', async () => {
  const { page, script } = await entriesPage({ a: 'first', b: '1' });
  await button(page, 'a').click();
  await field(page, 'Value').fill('second');
  await button(page, 'Save').click();
  await expectMessage(page, 'Saved');
  await deleteEntry(page, 'a');
  expect(await focusedText(page)).toBe('b');

  await page.keyboard.press('Control+z');
  await expectMessage(page, 'Undid the deletion of “a”');
  expect(await script.entries()).toEqual({ a: 'second', b: '1' });

  await button(page, 'a').click();
  await page.getByText('Earlier versions').click();
  await page.locator('#version-list del').getByText('first').waitFor();
  await button(page.locator('#version-list li').last(), 'Restore').click();
  await expect.poll(() => script.entries()).toEqual({ a: 'first', b: '1' });
});

test('Select all spans pages and spares the vault, and Undo brings everything back', async () => {
  const vault = { '.vault/key': 'wrapped' };
  const large = { big1: 'x'.repeat(1_000_000), big2: 'y'.repeat(1_000_000) };
  const entries = { ...vault, ...large, ...numbered(600), secret: ENCRYPTED };
  const { page, script } = await entriesPage(entries);
  await field(page, 'Select all').check();
  await button(page, 'Delete selected').click();
  await button(page, 'Delete entries').click();
  await expectMessage(page, 'Deleted 603 entries');
  expect(await script.entries()).toEqual(vault);
  await button(page, 'Undo').click();
  await expectMessage(page, 'Undid the deletion of 603 entries');
  expect(await script.entries()).toEqual(entries);
});

test("neither deleting nor Undo overwrites another device's change", async () => {
  const { page, script } = await entriesPage({ a: '1', b: '2', c: '3' });
  await field(page, 'Select all').check();
  await script.fill({ a: 'theirs' });
  await button(page, 'Delete selected').click();
  await button(page, 'Delete entries').click();
  await expectMessage(page, 'Deleted 2 entries. 1 entry has changed meanwhile');

  await script.fill({ b: 'theirs' });
  await button(page, 'Undo').click();
  await expectMessage(page, 'an entry has changed since');
  await expectEntries(page, { a: 'theirs', b: 'theirs' });
  await button(page, 'Trash').click();
  await button(page, 'Restore').click();
  await expectEntries(page, { a: 'theirs', b: 'theirs', c: '3' });
});

test('Undo stays on offer when it fails', async () => {
  const { page, script } = await entriesPage({ only: 'copy' });
  await deleteEntry(page, 'only');
  await page.route('**/api/undo', (route) => route.abort());
  await button(page, 'Undo').click();
  await expectMessage(page, 'cannot be reached');
  await page.unrouteAll();
  await button(page, 'Undo').click();
  await expect.poll(() => script.entries()).toEqual({ only: 'copy' });
});

test('an Undo whose answer is lost is not taken for a change by someone else', async () => {
  const { page, script } = await entriesPage({ only: 'copy' });
  await deleteEntry(page, 'only');
  await page.route('**/api/undo', (route) => route.fetch().then(() => route.abort()), { times: 1 });
  await button(page, 'Undo').click();
  await expectMessage(page, 'cannot be reached');
  await button(page, 'Undo').click();
  await expectMessage(page, 'Undid the deletion');
  await button(page, 'Redo').click();
  await expect.poll(() => script.entries()).toEqual({});
});

test('Undo outlasts another save and a reload, names the last action, and can be redone', async () => {
  const { page, script } = await entriesPage({ a: '1' });
  await deleteEntry(page, 'a');
  await save(page, 'b', '2');
  await page.reload();
  await button(page, 'Undo saving “b”').waitFor();
  await page.keyboard.press('Control+z');
  await expectMessage(page, 'Undid saving “b”');
  expect(await script.entries()).toEqual({});
  await button(page, 'Redo').click();
  await expectEntries(page, { b: '2' });
  await button(page, 'Undo saving “b”').click();
  await button(page, 'Undo the deletion of “a”').click();
  await expectEntries(page, { a: '1' });
});

const pickFile = (page, text) =>
  page
    .locator('input[type=file]')
    .setInputFiles({ name: 'a.json', mimeType: 'application/json', buffer: Buffer.from(text) });

test('an import whose answer is lost is found out, and can be undone', async () => {
  const { page, script } = await entriesPage({ a: 'old' });
  await pickFile(page, '{}');
  await expectMessage(page, 'has no entries to import');
  await page.route(/import\?once/, (route) => route.fetch().then(() => route.abort()), {
    times: 1,
  });
  await pickFile(page, '{"a": "new", "b": "new"}');
  await page
    .getByRole('dialog')
    .getByRole('button', { name: /^Import/ })
    .click();
  await expectMessage(page, 'Imported 2 entries');
  await button(page, 'Undo').click();
  await expect.poll(() => script.entries()).toEqual({ a: 'old' });
});

test('an entry that is ticked and then edited is deleted with the selection', async () => {
  const { page, script } = await entriesPage({ a: '1' });
  await field(page, 'Select all').check();
  await button(page, 'a').click();
  await field(page, 'Value').fill('2');
  await button(page, 'Save').click();
  await expectMessage(page, 'Saved');
  await button(page, 'Delete selected').click();
  await expect.poll(() => script.entries()).toEqual({});
});

test('with unsaved typing, signing out asks before the session ends', async () => {
  const { page, script } = await entriesPage({ a: '1' });
  await button(page, 'a').click();
  await field(page, 'Value').fill('typed');
  await button(page, 'Sign out').click();
  await page.getByRole('dialog').waitFor();
  await page.keyboard.press('Escape');
  await button(page, 'Save').click();
  await expect.poll(() => script.entries()).toEqual({ a: 'typed' });
});

test('on a phone, Back returns from the editor to the list', async () => {
  const { page } = await entriesPage({ a: '1' }, { viewport: { width: 375, height: 740 } });
  await button(page, 'a').click();
  await page.goBack();
  await page.locator('#editor').waitFor({ state: 'hidden' });
  expect(new URL(page.url()).pathname).toBe('/kv');
});

test("the vault's entries come last, say what each is for, and cannot be deleted", async () => {
  const { page, script } = await entriesPage({
    '.vault/exists': '1',
    '.vault/k/s': 'wrapped',
    a: '1',
  });
  await expect
    .poll(() => page.locator('#entries .value').allTextContents())
    .toEqual(['1', 'Vault: says that one exists', 'Vault key']);
  await button(page, '.vault/k/s').press('Delete');
  await deleteEntry(page, 'a');
  expect(Object.keys(await script.entries())).toEqual(['.vault/exists', '.vault/k/s']);
});
