// A tab that still runs a released script shares the device with a tab that runs the present one.

import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { openBrowser } from '../support/browser.js';
import { bundle, startAppWithSite } from '../support/site.js';

const PRESENT = ['client', 'store', 'vault'].map((name) => `export * from 'passkeyvalue/${name}';`);

async function setUp(withVault) {
  const { app, site } = await startAppWithSite();
  site.script = await bundle({
    'released.js': readFileSync('test/formats/scripts-1.1.js', 'utf8'),
    'present.js': PRESENT.join('\n'),
    'main.tsx': `
      import * as released from './released.js';
      import * as present from './present.js';
      const { createClient, createStore, createVault } = location.search === '?released' ? released : present;
      const client = createClient({ baseUrl: '${app.origin}' });
      const vault = ${withVault} ? createVault(client) : undefined;
      const merge = ({ base = 0, mine, theirs = 0 }) => theirs + mine - base;
      const store = createStore(client, { prefix: 'n/', vault, merge });
      const values = () => Object.fromEntries(store.getSnapshot().items.map(({ key, value }) => [key, value]));
      const add = (key) => store.update(key, (n = 0) => n + 1);
      await store.ready;
      Object.assign(window, { client, vault, store, values, add });`,
  });
  const browser = await openBrowser(site.origin, {
    abilities: { hasPrf: true, ctap2Version: 'ctap2_1' },
  });
  const open = async (script, page?) => {
    page ??= await browser.context.newPage();
    await page.goto(`/?${script}`);
    await page.waitForFunction('window.store');
    const run = (code) => page.evaluate(code);
    return { page, run, expectThat: (code) => expect.poll(() => run(code)) };
  };
  return { app, open, ...browser };
}

// The first tab has the authenticator, so it is the one that signs in.
test.each([
  { first: 'present', second: 'released', leaves: 'released', withVault: false },
  { first: 'released', second: 'present', leaves: 'present', withVault: false },
  { first: 'present', second: 'released', leaves: 'present', withVault: true },
  { first: 'released', second: 'present', leaves: 'released', withVault: true },
])(
  'both tabs keep their unsent edits when the $leaves one signs out (vault: $withVault)',
  async ({ first, second, leaves, withVault }) => {
    const { app, context, page, open } = await setUp(withVault);
    const tabs = { [first]: await open(first, page), [second]: await open(second) };
    const expectBoth = async (code, expected) => {
      for (const tab of Object.values(tabs)) await tab.expectThat(code).toEqual(expected);
    };
    await page.bringToFront();
    await tabs[first].run(
      `client.signUp('Me').then(() => vault?.setUp()).then(() => add('synced'))`,
    );
    await expectBoth('[values(), store.getSnapshot().pending]', [{ synced: 1 }, 0]);

    await context.route(/\/(api|logout)/, (route) => route.abort());
    await Promise.all(
      Object.entries(tabs).map(([name, { run }]) =>
        run(`Promise.all([add('both'), add('${name}')])`),
      ),
    );
    const all = { synced: 1, both: 2, present: 1, released: 1 };
    await expectBoth('values()', all);

    expect(await tabs[leaves].run('client.signOut().catch(({ code }) => code)')).toBe('network');
    await expectBoth('values()', {});
    await tabs.present.expectThat('store.getSnapshot().status').toBe('signed_out');
    // Offline, a released store says `locked` if its vault is the first to hear of the sign-out.
    await tabs.released
      .expectThat('store.getSnapshot().status')
      .toMatch(withVault ? /signed_out|locked/ : /signed_out/);
    if (withVault) await expectBoth('vault.getSnapshot().status', 'signed_out');
    // The tab that did not sign out is left to tell the server.
    await tabs[leaves].page.goto('about:blank');
    await context.unrouteAll();
    await expect.poll(() => app.rows('sessions')).toEqual([]);

    tabs[leaves] = await open(leaves, tabs[leaves].page);
    await tabs[first].run('client.signIn()');
    await expectBoth('[values(), store.getSnapshot().pending, store.getSnapshot().setAside]', [
      all,
      0,
      [],
    ]);
    await tabs[second].run(`add('both').then(store.synced)`);
    await expectBoth('values().both', 3);

    await tabs[leaves].run('client.signOut()');
    await expectBoth('[store.getSnapshot().status, values()]', ['signed_out', {}]);
  },
);
