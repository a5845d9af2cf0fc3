import { execFileSync } from 'node:child_process';
import { compile } from 'svelte/compiler';
import { expect, test } from 'vitest';
import { compileScript, parse } from 'vue/compiler-sfc';
import { openBrowser } from '../support/browser.js';
import { example, exampleModules, examplesIn } from '../support/examples.js';
import { bundle, giveCookie, startAppWithSite } from '../support/site.js';

const inDocs = (text) => example('docs/store.md', text);

/** Bundles `main` beside the docs' modules, and opens it signed in on another origin. */
async function runInBrowser(main, component = '', options = {}) {
  const { app, site } = await startAppWithSite(options);
  site.script = await bundle({
    ...exampleModules(app.origin),
    'main.tsx': main.replaceAll('http://localhost:8080', app.origin),
    'List.tsx': component,
  });
  const user = await app.user();
  const { page, context } = await openBrowser(site.origin);
  await giveCookie(context, app, user);
  await page.goto('/');
  return { app, page, user };
}

const MOUNT_REACT = `import { createRoot } from 'react-dom/client'; createRoot(root).render(<List />);`;

test.each([
  ['React', MOUNT_REACT, () => inDocs('useSyncExternalStore')],
  [
    'Svelte',
    `import { mount } from 'svelte'; mount(List, { target: root });`,
    () => compile(inDocs('{#each'), {}).js.code,
  ],
  [
    'Vue',
    `import { createApp } from 'vue'; createApp(List).mount(root);`,
    () =>
      compileScript(parse(inDocs('shallowRef')).descriptor, { id: 'list', inlineTemplate: true })
        .content,
  ],
])("the docs' %s component shows changes as they come", async (_name, mount, component) => {
  const { page, user } = await runInBrowser(`import List from './List.js'; ${mount}`, component());
  const shown = () =>
    page.locator('textarea').evaluateAll((fields) => fields.map(({ value }) => value));
  await user.fill({ 'notes/1': '{"text":"milk"}', 'notes/2': '{"text":"tea"}', other: 'no' });
  await expect.poll(shown).toEqual(['milk', 'tea']);
  await user.remove('notes/1');
  await expect.poll(shown).toEqual(['tea']);
  await page.locator('textarea').fill('green tea');
  await expect.poll(() => user.entries()).toMatchObject({ 'notes/2': '{"text":"green tea"}' });
});

test('fast typing into the React field keeps every letter and the caret, at 200 ms of latency', async () => {
  const main = `import List from './List.js'; ${MOUNT_REACT}`;
  const { page, user } = await runInBrowser(main, inDocs('useSyncExternalStore'), {
    roundTripMs: 200,
  });
  await user.fill({ 'notes/1': '{"text":"[]"}' });
  const note = page.locator('textarea');
  await note.focus();
  await note.evaluate((field) => field.setSelectionRange(1, 1));
  const text = 'The quick brown fox jumps over the lazy dog. '.repeat(4);
  await page.keyboard.type(text, { delay: 15 });
  await expect.poll(() => user.entries()).toEqual({ 'notes/1': `{"text":"[${text}]"}` });
  expect(await note.evaluate((field) => [field.value, field.selectionStart])).toEqual([
    `[${text}]`,
    text.length + 1,
  ]);
});

test("a remote edit disturbs neither composition, the caret nor undo in the docs' field", async () => {
  const main = `import List from './List.js'; ${MOUNT_REACT}`;
  const { page, user } = await runInBrowser(main, inDocs('useSyncExternalStore'));
  const cdp = await page.context().newCDPSession(page);
  const stored = async () => JSON.parse((await user.entries())['notes/1']).text;
  await user.fill({ 'notes/1': JSON.stringify({ text: 'one\ntwo' }), 'notes/2': '{"text":""}' });
  const [note, other] = [0, 1].map((index) => page.locator('textarea').nth(index));
  await note.focus();
  await note.evaluate((field) => field.setSelectionRange(7, 7));
  await page.keyboard.type(' ');
  for (const text of ['h', 'he', 'hel']) {
    await cdp.send('Input.imeSetComposition', {
      text,
      selectionStart: text.length,
      selectionEnd: text.length,
    });
    await expect.poll(stored).toMatch(new RegExp(`two ${text}$`));
    await user.fill({
      'notes/1': JSON.stringify({ text: `new\n${await stored()}` }),
      'notes/2': JSON.stringify({ text }),
    });
    await expect.poll(() => other.inputValue()).toBe(text);
  }
  await cdp.send('Input.insertText', { text: 'hello' });
  await expect.poll(stored).toBe('new\nnew\nnew\none\ntwo hello');
  await page.keyboard.press('Control+z');
  await expect.poll(stored).not.toContain('hello');
  await note.blur();
  expect(await note.inputValue()).toMatch(/^new\nnew\nnew\none\ntwo ?$/);
});

test('the rich-text how-to syncs formatting between two tabs, and clears at a sign-out', async () => {
  const [html, code] = examplesIn('docs/how-to/rich-text.md').map((block) => block.code);
  const main = `root.innerHTML = ${JSON.stringify(html)}; ${code}; window.signOut = client.signOut;`;
  const { page } = await runInBrowser(main);
  const other = await page.context().newPage();
  await other.goto('/');
  await page.locator('.ql-editor[contenteditable=true]').click();
  await page.keyboard.press('Control+b');
  await page.keyboard.type('Bold');
  await expect.poll(() => other.locator('.ql-editor strong').textContent()).toBe('Bold');
  await other.reload();
  await expect.poll(() => other.locator('.ql-editor strong').textContent()).toBe('Bold');
  await page.evaluate('signOut()');
  await expect.poll(() => other.locator('.ql-editor').textContent()).toBe('');
});

test("the documents page's example runs", async () => {
  const { user } = await runInBrowser(example('docs/documents.md', 'createDocs'));
  await expect
    .poll(async () => Object.keys(await user.entries()))
    .toEqual([expect.stringMatching(/^docs\/trip\//)]);
});

test("the docs' React component renders on a server, and Node exits once the store is closed", async () => {
  const main = `import { renderToString } from 'react-dom/server'; import { useSyncExternalStore } from 'react';
    import List from './List.js'; import { notes } from './notes.js'; import { todos } from './todos.js';
    const Live = () => useSyncExternalStore(todos.subscribe, todos.getSnapshot, todos.getServerSnapshot).status;
    console.log(renderToString(<p><List /><Live /></p>)); notes.close();`;
  const files = {
    ...exampleModules('/keys'),
    'main.tsx': main,
    'List.tsx': inDocs('useSyncExternalStore'),
  };
  const input = await bundle(files, { platform: 'node', format: 'cjs' });
  expect(execFileSync(process.execPath, { input, encoding: 'utf8' })).toBe('<p>connecting</p>\n');
});

test("the docs' entry calls run", async () => {
  const { user } = await runInBrowser(example('docs/client.md', "client.update('visits'"));
  await expect.poll(() => user.entries()).toEqual({ code: '493118', visits: '1' });
});

test("the README's example makes one account on two devices", async () => {
  const buttons = `root.innerHTML = '<button id="sign-up">Up</button><button id="sign-in">In</button>';`;
  const { app, page } = await runInBrowser(`${buttons}\n${example('README.md', 'createClient')}`);
  const keys = async () => (await app.rows('entries')).map(({ key }) => key);
  await expect.poll(keys).toEqual(['notes/shopping']);

  const [phone, laptop] = [await openBrowser(page.url()), await openBrowser(page.url())];
  const press = async (device, selector) => {
    await device.page.goto('/');
    await device.page.click(selector);
  };
  await press(phone, '#sign-up');
  await expect.poll(keys).toEqual(['notes/shopping', 'notes/shopping']);
  await laptop.device.swap(await phone.device.credentials());
  await press(laptop, '#sign-in');
  const signedIn = async () =>
    (await app.rows('sessions')).flatMap(({ account_id }) => account_id ?? []);
  await expect.poll(signedIn).toHaveLength(3);
  // One of the two accounts is that of the page that was signed in from the start.
  expect(new Set(await signedIn()).size).toBe(2);
});

test("the sync page's EventSource example follows the feed", async () => {
  const code = example('docs/sync.md', 'EventSource');
  const { app, page, user } = await runInBrowser('');
  await page.goto(`${app.origin}/private`);
  await page.evaluate(`${code}; window.keys = () => [...entries.keys()];`);
  await user.fill({ 'list/a': '', 'list/b': '' });
  await user.remove('list/a');
  await expect.poll(() => page.evaluate('keys()')).toEqual(['list/b']);
});
