import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join, resolve } from 'node:path';
import { text } from 'node:stream/consumers';
import { promisify } from 'node:util';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { button, field, openBrowser } from '../support/browser.js';
import { freePort } from '../support/ports.js';
import { installIn, runIn } from '../support/project.js';
import { scratchFolder } from '../support/storage.js';

/** Each block that follows "add `name`:", by that name. */
const FILES = Object.fromEntries(
  [
    ...readFileSync('docs/tutorial.md', 'utf8').matchAll(
      /[Aa]dd `([\w.]+)`:\n\n```\w+\n(.*?)^```/gms,
    ),
  ].map(([, name, code]) => [name, code]),
);
const { scripts } = JSON.parse(FILES['package.json']);

/** Holds what the tutorial installs from the registry. */
const tools = mkdtempSync(join(tmpdir(), 'passkeyvalue-tutorial-'));
beforeAll(async () => {
  await runIn('.', 'npm', 'run', 'build');
  const [, names] = /--save-dev (.+)/.exec(readFileSync('docs/tutorial.md', 'utf8'));
  writeFileSync(join(tools, 'package.json'), '{}');
  await installIn(tools, ...names.split(' '));

  // Installing our tarball would compile SQLite again, so its shipped files are copied in.
  const { files, bin } = JSON.parse(readFileSync('package.json', 'utf8'));
  const installed = join(tools, 'node_modules/passkeyvalue');
  for (const path of ['package.json', ...files])
    cpSync(path, join(installed, path), { recursive: true });
  symlinkSync(resolve('node_modules'), join(installed, 'node_modules'));
  symlinkSync(join(installed, bin.passkeyvalue), join(tools, 'node_modules/.bin/passkeyvalue'));
}, 600_000);
afterAll(() => rmSync(tools, { recursive: true, force: true }));

/** Writes the tutorial's files into a new folder. */
function makeProject() {
  const cwd = scratchFolder();
  const { '.env': _onlyInProduction, ...sources } = FILES;
  for (const [name, code] of Object.entries(sources)) writeFileSync(join(cwd, name), code);
  symlinkSync(join(tools, 'node_modules'), join(cwd, 'node_modules'));
  const programs = join(cwd, 'node_modules/.bin');

  const options = { cwd, env: { PATH: programs + delimiter + process.env.PATH } };
  return {
    cwd,
    run: (script) => promisify(execFile)('sh', ['-c', script], options),
    async serve(script, origin) {
      const child = spawn('sh', ['-c', `exec ${script}`], {
        ...options,
        stdio: ['ignore', 'pipe', 'inherit'],
      });
      const closed = once(child, 'close');
      const output = text(child.stdout);
      /** Resolves to all that it has printed. */
      const stop = async () => {
        child.kill();
        await closed;
        return output;
      };
      onTestFinished(() => stop().then(() => undefined));
      await expect.poll(async () => (await fetch(`${origin}/keys/readyz`)).status).toBe(200);
      return stop;
    },
  };
}

/** Does what "Try it" says, with a second device in place of the second window. */
async function expectAppToSync(origin) {
  const laptop = await openBrowser(origin);
  const add = async (item) => {
    await field(laptop.page, 'Item').fill(item);
    await button(laptop.page, 'Add').click();
  };
  await laptop.page.goto('/');
  await field(laptop.page, 'Your name').fill('Me');
  await button(laptop.page, 'Create account').click();
  await add('<b>Milk</b>');

  const phone = await openBrowser(origin);
  const onPhone = () => phone.page.locator('li').allTextContents();
  await phone.device.swap(await laptop.device.credentials());
  await phone.page.goto('/');
  await button(phone.page, 'Sign in').click();
  await field(phone.page, '<b>Milk</b>').click();
  await expect.poll(() => field(laptop.page, '<b>Milk</b>').isChecked()).toBe(true);

  await laptop.context.setOffline(true);
  await add('Tea');
  await laptop.page.getByText('1 unsent').waitFor();
  expect(await onPhone()).toEqual(['<b>Milk</b>']);
  await laptop.context.setOffline(false);
  await expect.poll(onPhone).toEqual(['<b>Milk</b>', 'Tea']);

  await laptop.page.evaluate(`fetch('/keys/api/sessions', { method: 'DELETE' })`);
  await phone.page.getByText('Your session has ended').waitFor();
  await button(phone.page, 'Sign in').click();
  await button(phone.page, 'Sign out').click();
  await button(phone.page, 'Sign in').waitFor();
  expect(await onPhone()).toEqual([]);

  return laptop.page;
}

async function expectOurPages(page) {
  await page.getByRole('link', { name: 'Passkeys and devices' }).click();
  await page.getByRole('link', { name: 'Entries', exact: true }).click();
  await page.getByRole('heading', { name: 'Entries' }).waitFor();
  await page.getByRole('link', { name: 'Back to the app' }).click();
  await field(page, 'Tea').waitFor();
}

test("the tutorial's app syncs under Vite's development server", async () => {
  const port = await freePort();
  const origin = `http://localhost:${port}`;
  const stop = await makeProject().serve(`${scripts.dev} --port ${port}`, origin);
  await expectOurPages(await expectAppToSync(origin));
  expect((await fetch(`${origin}/data/dev.sqlite`)).status).toBe(403);
  expect(await stop()).not.toContain('Refused');
});

test("the tutorial's own test passes", async () => {
  expect((await makeProject().run(scripts.test)).stdout).toMatch(/pass 1/);
});

test("the tutorial's app syncs and opens offline, when built and served with its .env", async () => {
  const port = await freePort();
  const origin = `http://localhost:${port}`;
  const project = makeProject();
  const settings = `${FILES['.env'].replace(/https:\S+/, origin)}PORT=${port}\n`;
  writeFileSync(join(project.cwd, '.env'), settings);
  await project.run(scripts.build);
  const stop = await project.serve(scripts.start, origin);
  const page = await expectAppToSync(origin);
  await page.evaluate('navigator.serviceWorker.ready.then(() => {})');
  await page.reload();
  await expectOurPages(page);
  await stop();
  await page.reload();
  await field(page, 'Tea').waitFor();
});
