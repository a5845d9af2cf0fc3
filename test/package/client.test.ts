// The package `passkeyvalue-client`, installed in a new project outside the checkout.

import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { startProcess } from '../support/process.js';
import { installIn, runIn } from '../support/project.js';

const folder = mkdtempSync(join(tmpdir(), 'passkeyvalue-front-end-'));
const write = (name, text) => writeFileSync(join(folder, name), text);
const run = (program, ...args) => runIn(folder, program, ...args);
const install = (...packages) => installIn(folder, ...packages);

const NAMES = {
  '': 'createClient, PassKeyValueError',
  '/store': 'createStore',
  '/vault': 'createVault',
};
const importing = (form) =>
  Object.entries(NAMES)
    .map(([path, names]) => form(names, `passkeyvalue-client${path}`))
    .join('\n');
const IMPORTS = importing((names, from) => `import { ${names} } from '${from}';`);
const REQUIRES = importing((names, from) => `const { ${names} } = require('${from}');`);

/** Source of a function that uses all three exports on a real server, and resolves to what it saw. */
async function useSource() {
  const server = await startProcess();
  const { token } = (await (await server.user()).token()).made;
  return `async function use() {
    const client = createClient({ baseUrl: '${server.address}', token: '${token}' });
    const vault = createVault(client);
    const store = createStore(client, { vault });
    await store.ready;
    const error = await store.set('a', 0).catch((cause) => cause);
    await vault.setUp();
    await store.set('a', 1);
    await store.synced();
    await store.close();
    return [error instanceof PassKeyValueError, await vault.decrypt('a', (await client.get('a')).value)].join();
  }`;
}

let installed;
beforeAll(async () => {
  await runIn('.', 'npm', 'run', 'pack:client', '--', '--pack-destination', folder);
  const [tarball] = readdirSync(folder);
  write('package.json', '{}');
  await install(`./${tarball}`);
  installed = JSON.parse(readFileSync(join(folder, 'package-lock.json'), 'utf8')).packages;
  // TypeScript 5 still has every module resolution.
  await install('jest@30', 'typescript@5', '@types/node@20', 'yjs@13');
}, 600_000);
afterAll(() => rmSync(folder, { recursive: true, force: true }));

test('with yjs installed, documents work through import and require', async () => {
  const server = await startProcess();
  const { token } = (await (await server.user()).token()).made;
  const use = `const docs = createDocs(createClient({ baseUrl: '${server.address}', token: '${token}' }));
    docs.ready.then(async () => {
      const text = docs.open('a').getText();
      text.insert(0, 'x');
      await docs.synced().then(docs.close);
      console.log(text.toString(), text instanceof Y.Text);
    });`;
  write(
    'docs.mjs',
    `${IMPORTS} import { createDocs } from 'passkeyvalue-client/yjs'; import * as Y from 'yjs'; ${use}`,
  );
  write(
    'docs.cjs',
    `${REQUIRES} const { createDocs } = require('passkeyvalue-client/yjs'); const Y = require('yjs'); ${use}`,
  );
  expect([await run('node', 'docs.mjs'), await run('node', 'docs.cjs')]).toEqual([
    'x true\n',
    'xx true\n',
  ]);
});

test('it brings at most 8 packages, none of which runs an install script', () => {
  const packages = Object.entries<{ hasInstallScript? }>(installed).filter(([path]) => path);
  expect(packages.length).toBeLessThanOrEqual(8);
  expect(packages.filter(([, { hasInstallScript }]) => hasInstallScript)).toEqual([]);
});

test.each([
  ['app.mjs', IMPORTS],
  ['app.cjs', REQUIRES],
])('Node runs %s', async (file, imports) => {
  write(file, `${imports}\n${await useSource()}\nuse().then(console.log);`);
  expect(await run('node', file)).toBe('true,1\n');
});

test("its store and vault work with the other package's test server", async () => {
  write(
    'mixed.mjs',
    `${IMPORTS}
    import { startTestServer } from '${pathToFileURL('dist/src/testing/index.js').href}';
    const server = await startTestServer();
    const { client } = await server.signUp();
    const vault = createVault(client);
    const store = createStore(client, { vault });
    await vault.setUp();
    await store.set('a', 1).then(store.synced).then(store.close);
    console.log(await vault.decrypt('a', (await client.get('a')).value));
    await server.close();`,
  );
  expect(await run('node', 'mixed.mjs')).toBe('1\n');
});

test('Jest loads it with no configuration', async () => {
  const check = `test('it works', async () => expect(await use()).toBe('true,1'), 60000);`;
  write('app.test.js', `${REQUIRES}\n${await useSource()}\n${check}`);
  expect(await run('node_modules/.bin/jest')).toMatch(/1 passed/);
});

test('Vite bundles it, with nothing of Node', async () => {
  write('main.js', `${IMPORTS}\n${await useSource()}\nuse().then(console.log);`);
  write('index.html', '<script type="module" src="./main.js"></script>');
  // Node reads a bundle as a module without a warning only when its name says so.
  const output = { entryFileNames: 'main.mjs', chunkFileNames: '[name].mjs' };
  const build = { modulePreload: false, rollupOptions: { output } };
  write('vite.config.mjs', `export default ${JSON.stringify({ build })};`);
  expect(await run(resolve('node_modules/.bin/vite'), 'build')).not.toMatch(/externalized/);
  expect(await run('node', 'dist/main.mjs')).toBe('true,1\n');
});

test.each([
  ['node10', 'commonjs', 'types.ts'],
  ['node16', 'node16', 'types.cts'],
  ['node16', 'node16', 'types.mts'],
  ['nodenext', 'nodenext', 'types.mts'],
  ['bundler', 'esnext', 'types.ts'],
])('its types resolve with %s (%s, %s)', async (resolution, module, file) => {
  write(
    file,
    `${IMPORTS}
    const client = createClient({ baseUrl: '' });
    const store = createStore<number>(client, { vault: createVault(client) });
    export const code: string = new PassKeyValueError('network', '').code;
    // @ts-expect-error
    store.set('a', 'text');`,
  );
  const options = `--noEmit --strict --target es2022 --moduleResolution ${resolution} --module ${module}`;
  expect(await run('node_modules/.bin/tsc', ...options.split(' '), '--types', 'node', file)).toBe(
    '',
  );
});
