import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { DEFINITIONS } from '../../src/config/definitions.js';
import { example, exampleModules, examplesIn } from '../support/examples.js';
import { startProcess } from '../support/process.js';
import { installIn, runIn } from '../support/project.js';

const folder = mkdtempSync(join(tmpdir(), 'passkeyvalue-consumer-'));
const write = (name, text) => writeFileSync(join(folder, name), text);
const run = (program, ...args) => runIn(folder, program, ...args);
const typeCheck = (lib, ...files) =>
  run(
    resolve('node_modules/.bin/tsc'),
    '--noEmit',
    '--strict',
    '--module',
    'nodenext',
    '--jsx',
    'react-jsx',
    '--types',
    'node',
    '--lib',
    lib,
    ...files,
  );

// A real install, which may compile SQLite.
beforeAll(async () => {
  await run('npm', 'pack', resolve('.'));
  const [tarball] = readdirSync(folder);
  write(
    'package.json',
    JSON.stringify({ type: 'module', allowScripts: { 'better-sqlite3': true } }),
  );
  await installIn(folder, `./${tarball}`, '@types/node@20', '@types/react@19', 'yjs@13');
  // These majors run on Node 20. TypeScript 5 still has every module resolution.
  await installIn(folder, 'vitest@4', 'jsdom@26', 'happy-dom@21', 'jest@30', 'typescript@5');
}, 900_000);
afterAll(() => rmSync(folder, { recursive: true, force: true }));

test('it ships no tests, benchmarks or sources', () => {
  const shipped = readdirSync(join(folder, 'node_modules/passkeyvalue')).filter(
    (name) => name !== 'node_modules',
  );
  expect(shipped.sort()).toEqual([
    '.env.example',
    'CHANGELOG.md',
    'README.md',
    'deploy',
    'dist',
    'docs',
    'package.json',
    'public',
    'views',
  ]);
  expect(readdirSync(join(folder, 'node_modules/passkeyvalue/dist')).sort()).toEqual([
    'assets',
    'migrations',
    'src',
  ]);
});

test('its bin serves working pages', async () => {
  expect(await run('npx', '--no', '--loglevel=error', '--', 'passkeyvalue', '--version')).toMatch(
    /^\d+\.\d+\.\d+\n$/,
  );
  const server = await startProcess({}, folder, join(folder, 'node_modules/.bin/passkeyvalue'));
  const user = await (await server.user()).fill({ a: '1' });
  const wanted = new Set([
    '/private',
    '/private/access',
    '/kv',
    '/enroll',
    '/client.js',
    '/store.js',
    '/vault.js',
    '/openapi.json',
  ]);
  for (const path of wanted) {
    const { status, text } = await user.get(path);
    expect({ path, status }).toEqual({ path, status: 200 });
    for (const [, file] of text.matchAll(/"(?:\/assets|\.)\/([\w-]+\.\w+)"/g))
      wanted.add(`/assets/${file}`);
  }
  expect([...wanted].join()).toMatch(/style\.css.*shared-/);
});

test('the imports export what is promised and no more, and the embedding example runs', async () => {
  write(
    'exports.js',
    `for (const name of ['passkeyvalue', 'passkeyvalue/client', 'passkeyvalue/store', 'passkeyvalue/vault', 'passkeyvalue/testing']) console.log(Object.keys(await import(name)).join());`,
  );
  expect(await run('node', 'exports.js')).toBe(
    'createHandler,startServer\nPassKeyValueError,createClient\ncreateStore,mergeCounter,mergeFields,mergeList,mergeText\ncreateVault\nstartTestServer\n',
  );
  write('embed.js', example('docs/package.md', 'startServer'));
  expect(await run('node', 'embed.js')).toMatch(/^200 http:\/\/localhost:\d+$/m);
});

/** Writes the testing page's tests, with a runner's own `test` and clean-up, and returns the files. */
function writeTests(runner, prelude) {
  const tests = ['docs/testing.md', 'docs/spaces.md']
    .flatMap(examplesIn)
    .filter(({ language }) => language === 'js');
  return tests.map(({ code }, index) => {
    const file = `${runner}${index}.test.js`;
    write(file, prelude ? code.replace(`import { test } from 'node:test';`, prelude) : code);
    return file;
  });
}
/** Source that gives another runner's `test` the `t.after` of Node's, which the page's tests use. */
const testFrom = (from) => `import { test as runnersTest } from '${from}';
  const test = (name, run) => runnersTest(name, async () => {
    let cleanUp;
    await run({ after: (action) => (cleanUp = action) }).finally(() => cleanUp?.());
  }, 60_000);`;

test("the testing page's tests pass with Node's runner", async () => {
  expect(await run('node', '--test', ...writeTests('node', ''))).toMatch(/pass 3/);
});

test.each(['node', 'jsdom', 'happy-dom'])('they pass with Vitest, in %s', async (environment) => {
  const files = writeTests('vitest', testFrom('vitest'));
  write(
    'more.test.js',
    `${testFrom('vitest')} import { expect } from 'vitest'; import { startTestServer } from 'passkeyvalue/testing';
    test('files and identity tokens', async (t) => {
      const server = await startTestServer();
      t.after(server.close);
      const { client } = await server.signUp();
      await client.set('a', 'é');
      expect(await client.import(await client.export())).toMatchObject({ imported: 1 });
      expect(await client.identity()).toHaveProperty('token');
    });`,
  );
  const options = ['--environment', environment, '--no-color'];
  expect(await run('node_modules/.bin/vitest', 'run', ...options, ...files, 'more.test')).toMatch(
    /Tests +4 passed/,
  );
});

test("they pass with Jest, by the page's recipe", async () => {
  const { scripts } = JSON.parse(example('docs/testing.md', 'jest'));
  const files = writeTests('jest', testFrom('@jest/globals'));
  expect(await run(...scripts.test.split(' '), ...files)).toMatch(/Tests:.*3 passed/);
});

test('a test server that answers 500 prints the cause', async () => {
  write(
    'fault.js',
    `import Database from 'better-sqlite3'; import { startTestServer } from 'passkeyvalue/testing';
    const server = await startTestServer({ SQLITE_DATABASE_PATH: 'fault.sqlite' });
    const { client } = await server.signUp();
    new Database('fault.sqlite').exec('drop table entries').close();
    await client.get('a').catch(({ code }) => console.log(code));
    await server.close();`,
  );
  const output = await run('node', 'fault.js');
  expect(output).toMatch(/^internal_error$/m);
  expect(output).toContain('no such table: entries');
});

test.each([
  ['node10', 'commonjs'],
  ['node16', 'node16'],
  ['bundler', 'esnext'],
])('the types of every import resolve with %s', async (resolution, module) => {
  write(
    'resolve.ts',
    `import { startServer } from 'passkeyvalue'; import { createClient } from 'passkeyvalue/client';
    import { createStore } from 'passkeyvalue/store'; import { createVault } from 'passkeyvalue/vault';
    import { startTestServer } from 'passkeyvalue/testing';
    const client = createClient({ baseUrl: '' });
    // @ts-expect-error
    createStore<number>(client, { vault: createVault(client) }).set('a', 'text');
    // @ts-expect-error
    [startServer, startTestServer].map((start) => start({ port: 0 }));`,
  );
  const options = `--noEmit --strict --target es2022 --moduleResolution ${resolution} --module ${module} --types node`;
  expect(await run('node_modules/.bin/tsc', ...options.split(' '), 'resolve.ts')).toBe('');
});

test("the docs' examples type-check, and the types need no DOM", async () => {
  const modules = exampleModules('http://localhost:8080');
  const examples = [
    'README.md',
    'docs/client.md',
    'docs/versions.md',
    'docs/store.md',
    'docs/merging.md',
    'docs/documents.md',
    'docs/sessions.md',
    'docs/vault.md',
    'docs/how-to/encrypt-later.md',
    'docs/how-to/changing-values.md',
    'docs/how-to/files.md',
    'docs/package.md',
  ]
    .flatMap(examplesIn)
    .filter(({ language }) => language.startsWith('ts'));
  const files = {
    ...modules,
    ...Object.fromEntries(
      examples.map(({ language, code }, n) => [`example${n}.${language}`, code]),
    ),
  };
  for (const [name, code] of Object.entries(files)) write(name, code);
  expect(await typeCheck('es2023,dom', ...Object.keys(files))).toBe('');

  write(
    'node.ts',
    `import { startServer } from 'passkeyvalue'; import { client } from './client.js'; import './notes.js'; import 'passkeyvalue/testing';
    // @ts-expect-error
    await startServer({ port: 0 });
    // @ts-expect-error
    await client.set('a', 1);`,
  );
  expect(await typeCheck('es2023', 'node.ts')).toBe('');
});

test('every public name, option and member has a doc comment in the installed types', () => {
  const installed = join(folder, 'node_modules/passkeyvalue/dist/src');
  const read = (file) => readFileSync(join(installed, `${file}.d.ts`), 'utf8');
  const entries = [
    'index',
    'testing/index',
    'client/index',
    'client/store/index',
    'client/vault/index',
    'client/yjs/index',
  ];
  const types = [
    'types',
    'account',
    'entries',
    'passkeys',
    'store/types',
    'vault/types',
    'yjs/types',
    'lost-accounts',
  ].map((name) => `client/${name}`);
  const undocumented = [...entries, ...types].flatMap((file) =>
    read(file)
      .split('\n')
      .filter((line, index, lines) => {
        const isName = /^export (declare|interface|type \w)|^ {4}(readonly )?\w+\??:/.test(line);
        return isName && !lines[index - 1]?.endsWith('*/');
      })
      .map((line) => `${file}: ${line.trim()}`),
  );
  expect(undocumented).toEqual([]);
  for (const file of entries) expect(read(file)).toContain('@example');
});

test('ServerSettings lists every setting, with the types of the first release', async () => {
  const names = Object.keys(DEFINITIONS).map((name) => `'${name}'`);
  write(
    'settings.ts',
    `import type { ServerSettings as S } from 'passkeyvalue';
    type Same<A, B> = [A, B] extends [B, A] ? true : false;
    export const checks: [
      Same<keyof S, ${names.join(' | ')}>,
      Same<S['PORT'] | S['METRICS_PORT'], number | string | undefined>,
      Same<S['HOST'] | S['RP_ORIGIN'] | S['ANDROID_APPS'], string | undefined>,
      Same<S['SIGNUP'], 'open' | 'closed' | undefined>,
      Same<S, Partial<S>>,
    ] = [true, true, true, true, true];`,
  );
  expect(await typeCheck('es2023', 'settings.ts')).toBe('');
});
