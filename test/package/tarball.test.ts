import { execFile } from 'node:child_process';
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { promisify } from 'node:util';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { DEFINITIONS } from '../../src/config/definitions.js';
import { example, exampleModules, examplesIn } from '../support/examples.js';
import { startProcess } from '../support/process.js';

const folder = mkdtempSync(join(tmpdir(), 'passkeyvalue-consumer-'));
const write = (name, text) => writeFileSync(join(folder, name), text);
/** Fails with the program's own output, which is where tsc and npm say what is wrong. */
const run = (program, ...args) =>
  promisify(execFile)(program, args, { cwd: folder }).then(
    ({ stdout }) => stdout,
    ({ stdout, stderr }) => Promise.reject(new Error(stdout + stderr)),
  );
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
  await run(
    'npm',
    'install',
    '--prefer-offline',
    '--no-audit',
    `./${tarball}`,
    '@types/node@20',
    '@types/react@19',
  );
}, 900_000);
afterAll(() => rmSync(folder, { recursive: true, force: true }));

test('it ships no tests, benchmarks or sources', () => {
  const shipped = readdirSync(join(folder, 'node_modules/passkeyvalue')).filter(
    (name) => name !== 'node_modules',
  );
  expect(shipped.sort()).toEqual([
    '.env.example',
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
  expect(await run('npx', '--no', '--', 'passkeyvalue', '--version')).toMatch(/^\d+\.\d+\.\d+\n$/);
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
  write('app.test.js', example('docs/testing.md', 'startTestServer'));
  expect(await run('node', '--test', 'app.test.js')).toMatch(/pass 1/);
  write('embed.js', example('docs/package.md', 'startServer'));
  expect(await run('node', 'embed.js')).toMatch(/^200 http:\/\/localhost:\d+$/m);
});

test("the docs' examples type-check, and the types need no DOM", async () => {
  const modules = exampleModules('http://localhost:8080');
  const examples = [
    'README.md',
    'docs/client.md',
    'docs/entries.md',
    'docs/store.md',
    'docs/merging.md',
    'docs/vault.md',
    'docs/switching-to-encryption.md',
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
  ];
  const types = ['types', 'account', 'entries', 'passkeys', 'store/types', 'vault/types'].map(
    (name) => `client/${name}`,
  );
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
