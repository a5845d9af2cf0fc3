import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { button, expectEntries, expectMessage, field, save, signOut } from '../support/browser.js';
import {
  deleteEntry,
  entriesPage,
  focusedText,
  numbered,
  shownKeys,
} from '../support/entries-page.js';

const pick = (page, name, text) =>
  page.setInputFiles('#import-file', { name, mimeType: '', buffer: Buffer.from(text) });

test.each([
  [1280, 800, 12],
  [375, 740, 5],
])(
  'at %i × %i the first screen has %i rows, and the editor keeps the place',
  async (width, height, least) => {
    const { page } = await entriesPage(numbered(60, 'notes/'), { viewport: { width, height } });
    const visible = await page
      .locator('#entries tr')
      .evaluateAll(
        (rows) => rows.filter((row) => row.getBoundingClientRect().bottom <= innerHeight).length,
      );
    expect(visible).toBeGreaterThanOrEqual(least);

    const row = button(page, 'notes/0040');
    await row.evaluate((element) => element.scrollIntoView({ block: 'center' }));
    const place = await row.boundingBox();
    await row.click();
    expect(await field(page, 'Value').inputValue()).toBe('value 40');
    expect(await row.isVisible()).toBe(width === 1280);
    await page.keyboard.press('Escape');
    await expect.poll(() => focusedText(page)).toBe('notes/0040');
    expect((await row.boundingBox()).y).toBe(place.y);
    await page.keyboard.press('ArrowDown');
    expect(await focusedText(page)).toBe('notes/0041');
  },
);

test('search, sorting and folders narrow the list, and the address keeps them', async () => {
  const { page } = await entriesPage({ 'a/x': '1', 'a/b/y': 'x'.repeat(2048), theme: 'dark' });
  expect(await page.locator('#quota').textContent()).toContain(
    '3 of 10,000 entries · 2 KiB of 16 MiB',
  );
  expect(await page.locator('td.value').first().textContent()).toMatch(/^x+…$/);
  await field(page, 'Search').fill('DARK');
  await expectEntries(page, { theme: 'dark' });
  await field(page, 'Search').fill('');
  await button(page, 'Size').click();
  expect(await shownKeys(page)).toEqual(['a/b/y', 'theme', 'a/x']);
  await button(page, 'Size').click();
  await button(page, 'a/ 2').click();
  await page.reload();
  await expect.poll(() => shownKeys(page)).toEqual(['x', 'b/y']);
  await page.goBack();
  await expect.poll(() => shownKeys(page)).toEqual(['a/x', 'theme', 'a/b/y']);
});

test('10,000 entries are imported, paged, searched and exported, with few rows in the page', async () => {
  const { page } = await entriesPage();
  await pick(page, 'a.json', '{"a": ');
  await expectMessage(page, 'JSON');
  await pick(page, 'a.json', JSON.stringify(numbered(10_000)));
  await button(page, 'Import').click();
  await expectMessage(page, 'Imported 10,000 entries');
  await page.getByText('1–100 of 10,000 entries').waitFor();
  await button(page, 'Next').click();
  expect(await focusedText(page)).toBe('key 0100');
  expect(await page.locator('#entries tr').count()).toBe(100);
  await field(page, 'Search').fill('key 9999');
  await expectEntries(page, { 'key 9999': 'value 9999' });

  const [download] = await Promise.all([
    page.waitForEvent('download'),
    button(page, 'Export').click(),
  ]);
  expect(JSON.parse(readFileSync(await download.path(), 'utf8')).items).toHaveLength(10_000);
});

test('an import says what it would replace, and can be cancelled or undone', async () => {
  const { page, script } = await entriesPage({ a: 'old', b: 'same' });
  await pick(page, 'one.jsonl', '{"key":"a","value":"new"}');
  await page.getByText('one.jsonl would replace 1 entry of yours. It has “').waitFor();
  await button(page, 'Cancel').click();
  expect(await script.entries()).toEqual({ a: 'old', b: 'same' });

  await pick(page, 'all.json', '{"a":"new","b":"same","c":"added"}');
  await button(page, 'Import').click();
  await expectEntries(page, { a: 'new', b: 'same', c: 'added' });
  await button(page, 'Undo').click();
  await expect.poll(() => script.entries()).toEqual({ a: 'old', b: 'same' });
});

test('a file that would exceed the quota is refused before the page asks to import it', async () => {
  const { page, script } = await entriesPage({ a: 'old' });
  await pick(page, 'big.json', JSON.stringify(numbered(10_000)));
  await expectMessage(page, 'big.json cannot be imported');
  expect(await page.getByText('would replace').count()).toBe(0);
  expect(await script.entries()).toEqual({ a: 'old' });
});

test("two pages see each other's changes, and typing is left alone", async () => {
  const { page, context } = await entriesPage();
  const other = await context.newPage();
  await other.goto('/kv');
  await button(page, 'New entry').click();
  await field(page, 'Value').pressSequentially('half typed');
  await save(other, 'theme', 'dark');
  await expectEntries(page, { theme: 'dark' });
  await page.keyboard.type(' and more');
  await deleteEntry(page, 'theme');
  await expectEntries(other, {});

  await signOut(other);
  await page.getByText('no longer signed in').waitFor();
  expect(await field(page, 'Value').inputValue()).toBe('half typed and more');
});

test('with the feed down the page shows its own writes, and afterwards the truth', async () => {
  const { page, script } = await entriesPage();
  await page.route('**/api/changes*', (route) => route.abort());
  await page.reload();
  await page.getByText('Offline').waitFor();
  await save(page, 'brief', '1');
  await expectEntries(page, { brief: '1' });
  await script.remove('brief');
  await page.unrouteAll();
  await page.evaluate(() => dispatchEvent(new Event('online')));
  await expectEntries(page, {});
});
