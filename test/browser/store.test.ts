import { join } from 'node:path';
import { expect, test } from 'vitest';
import { startApp } from '../support/app.js';
import { openBrowser } from '../support/browser.js';
import { runCommand } from '../support/process.js';
import { giveCookie, startAppWithSite } from '../support/site.js';
import { scratchFolder } from '../support/storage.js';

/** `cutOff` spares the page's own files, which a service worker would keep. */
async function setUp(options?) {
  const { app, site } = await startAppWithSite(options);
  site.script = `
    import { createClient, PassKeyValueError } from '${app.origin}/client.js';
    import { createStore } from '${app.origin}/store.js';
    const merge = ({ base = 0, mine, theirs = 0 }) => theirs + mine - base;
    const client = createClient({ baseUrl: '${app.origin}' });
    const [notes, counters, other] = [{ prefix: 'n/' }, { prefix: 'c/', merge }, { prefix: 'o/' }].map((options) => createStore(client, options));
    const values = (store) => Object.fromEntries(store.getSnapshot().items.map(({ key, value }) => [key, value]));
    await Promise.all([notes.ready, counters.ready, other.ready]);
    Object.assign(window, { client, notes, counters, other, values, PassKeyValueError });`;
  const open = async (context, page?) => {
    page ??= await context.newPage();
    await page.goto('/');
    await page.waitForFunction('window.notes');
    const run = (code) => page.evaluate(code);
    return { page, run, expectThat: (code) => expect.poll(() => run(code)) };
  };
  const browser = await openBrowser(site.origin);
  const cutOff = () => browser.context.route(/\/(api|logout)/, (route) => route.abort());
  return { app, site, open, cutOff, ...browser };
}

test('edit offline, reload offline, come back, and a second device has it', async () => {
  const { app, site, context, page, open, cutOff } = await setUp();
  const user = await (await app.user()).fill({ 'n/old': '"synced"' });
  const phone = await openBrowser(site.origin);
  await Promise.all([giveCookie(context, app, user), giveCookie(phone.context, app, user)]);
  const [first, second] = [await open(context, page), await open(phone.context, phone.page)];

  await cutOff();
  await first.run(`notes.set('new', 'typed offline')`);
  await open(context, page);
  await first
    .expectThat('notes.getSnapshot()')
    .toMatchObject({ status: 'offline', userID: user.userID, pending: 1 });
  expect(await first.run('values(notes)')).toEqual({ new: 'typed offline', old: 'synced' });
  expect(
    await first.run(`notes.set('', NaN).catch((error) => error instanceof PassKeyValueError)`),
  ).toBe(true);

  await context.unrouteAll();
  await second.expectThat('values(notes)').toEqual({ new: 'typed offline', old: 'synced' });
});

test('ten tabs of three stores go on over HTTP/1.1, with one frozen and one closed in mid-write', async () => {
  const { app, context, open } = await setUp({ roundTripMs: 60 });
  const user = await app.user();
  await giveCookie(context, app, user);
  const tabs = [];
  while (tabs.length < 10) tabs.push(await open(context));
  const plusOne = `counters.update('n', (n = 0) => n + 1)`;
  await Promise.all(tabs.map(({ run }) => run(`Promise.all([${plusOne}, ${plusOne}])`)));
  await expect.poll(() => user.entries()).toEqual({ 'c/n': '20' });
  await expect.poll(() => app.feeds.watchers.count).toBe(1);

  // The last tab holds the connection. A debugger stops it with no warning, and with a write under way.
  const [frozen, closed] = [tabs.pop(), tabs.pop()];
  const debug = await context.newCDPSession(frozen.page);
  await debug.send('Debugger.enable');
  const paused = new Promise((resolve) => debug.once('Debugger.paused', resolve));
  await frozen.run(`void setTimeout(() => {
    const { commit } = IDBTransaction.prototype;
    IDBTransaction.prototype.commit = function () {
      commit.call(this);
      if (this.mode !== 'readwrite') return;
      IDBTransaction.prototype.commit = commit;
      debugger;
    };
    ${plusOne};
  })`);
  await paused;
  const sent = closed.page.waitForRequest('**/api/batch');
  await closed.run(`Promise.all([notes.set('closed', 1), ${plusOne}])`);
  await sent;
  await closed.page.close();

  await Promise.all(tabs.map(({ run }) => run(plusOne)));
  await user.fill({ 'o/far': '1' });
  const everything =
    '[values(notes), values(counters), values(other), counters.getSnapshot().pending]';
  const expected = [{ closed: 1 }, { n: 30 }, { far: 1 }, 0];
  for (const tab of tabs) await tab.expectThat(everything).toEqual(expected);
  await debug.send('Debugger.resume');
  await frozen.expectThat(everything).toEqual(expected);
  await frozen.run('counters.synced()');
  expect(await user.entries()).toEqual({ 'c/n': '30', 'n/closed': '1', 'o/far': '1' });

  await tabs[0].run('client.signOut()');
  for (const tab of tabs) await tab.expectThat('notes.getSnapshot().status').toBe('signed_out');
});

test('sign out with unsent edits, sign in as someone else, then back', async () => {
  const { app, context, page, device, open } = await setUp();
  const { run, expectThat } = await open(context, page);
  await run(`client.signUp('First').then(() => notes.set('sent', 1)).then(notes.synced)`);
  await context.route('**/api/batch', (route) => route.abort());
  await run(`notes.set('unsent', 2).then(client.signOut)`);
  expect(await run('notes.getSnapshot()')).toMatchObject({
    status: 'signed_out',
    items: [],
    pending: 0,
  });
  await context.unrouteAll();

  const first = await device.swap();
  await run(`client.signUp('Second').then(() => notes.set('theirs', 3)).then(notes.synced)`);
  await open(context, page);
  expect([await run('values(notes)'), (await app.rows('entries')).length]).toEqual([
    { theirs: 3 },
    2,
  ]);

  await device.swap(first);
  expect(await run('client.signIn().then(() => values(notes))')).toEqual({ sent: 1, unsent: 2 });
  await expectThat('notes.getSnapshot().pending').toBe(0);
  expect(await run(`client.list().then((items) => items.map(({ key }) => key))`)).toEqual([
    'n/sent',
    'n/unsent',
  ]);
});

test.each([
  ['keepCurrentUser', 'second', 'first'],
  ['keepProvidedUser', 'first', 'second'],
])(
  'after %s, the device that merged shows the moved value as set aside',
  async (mode, kept, moved) => {
    const { context, page, device, open } = await setUp();
    const { run } = await open(context, page);
    const signUp = (name) =>
      run(`client.signUp('${name}').then(() => notes.set('a', '${name}')).then(notes.synced)`);
    await signUp('first');
    const first = await device.swap();
    await signUp('second');
    await device.swap(first);
    await run(`(notes.set('unsent', 1), client.merge('${mode}').then(notes.synced))`);
    expect(await run('notes.getSnapshot()')).toMatchObject({
      items: [
        { key: 'a', value: kept },
        { key: 'unsent', pending: false },
      ],
      setAside: [{ key: 'a', value: moved, reason: 'conflict' }],
    });
  },
);

test.each(['closed', 'left'])('what is typed just before a tab is %s is sent', async (how) => {
  const { app, context, open } = await setUp({ roundTripMs: 100 });
  const user = await app.user();
  await giveCookie(context, app, user);
  const { page, run } = await open(context);
  await run(`notes.set('a', 'first').then(notes.synced)`);
  await run(`void notes.set('a', 'second')`);
  await expect.poll(() => user.entries()).toEqual({ 'n/a': '"second"' });
  await run(`new Promise((resolve) => notes.subscribe(({ pending }) => pending || resolve()))`);
  // The next batch is not due for another while.
  await run(`void notes.set('a', 'last letters')`);
  await (how === 'closed' ? page.close() : page.goto('about:blank'));
  await expect.poll(() => user.entries()).toEqual({ 'n/a': '"last letters"' });
});

test('a set during pagehide is saved once, behind a save and a batch that are under way', async () => {
  const { app, context, open, cutOff } = await setUp();
  const user = await app.user();
  await giveCookie(context, app, user);
  const { page, run } = await open(context);
  await run(`const plusOne = () => void counters.update('n', (n = 0) => n + 1);
    document.addEventListener('visibilitychange', plusOne);
    addEventListener('pagehide', plusOne);
    addEventListener('pagehide', () => plusOne());`);
  await cutOff();
  await page.close({ runBeforeUnload: true });
  const next = await open(context);
  await next.expectThat('values(counters)').toEqual({ n: 3 });
  await context.unrouteAll();
  await expect.poll(() => user.entries()).toEqual({ 'c/n': '3' });
});

test('after a real backup and restore, a device sets aside what the server has lost', async () => {
  const { app, site, context, page, open } = await setUp();
  const { run, expectThat } = await open(context, page);
  await run(`client.signUp('Me').then(() => notes.set('old', 1)).then(notes.synced)`);
  const file = join(scratchFolder(), 'backup.sqlite');
  await runCommand(['backup', file], app.storage);
  await run(`Promise.all([notes.set('old', 2), notes.set('new', 3)]).then(notes.synced)`);
  await app.close();
  expect((await runCommand(['restore', file], app.storage)).code).toBe(0);
  const { port } = new URL(app.address);
  await startApp({ PORT: port, RP_ORIGIN: `${app.origin},${site.origin}` }, app.storage);

  await open(context, page);
  await run('client.signIn().then(notes.synced)');
  await expectThat('values(notes)').toEqual({ old: 1 });
  await expectThat(
    'notes.getSnapshot().setAside.toSorted((a, b) => a.value - b.value)',
  ).toMatchObject([
    { key: 'old', value: 2, reason: 'restored' },
    { key: 'new', value: 3, reason: 'restored' },
  ]);
});
