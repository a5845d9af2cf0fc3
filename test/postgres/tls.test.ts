import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, afterEach, beforeAll, expect, inject, test, vi } from 'vitest';
import { openDatabase } from '../../src/db/open.js';
import { findPostgres, sqlOn, startCluster } from '../support/postgres.js';
import { findProgram } from '../support/programs.js';

const folder = mkdtempSync(join(tmpdir(), 'passkeyvalue-'));
const [authority, key] = [join(folder, 'server.crt'), join(folder, 'server.key')];
let cluster;

beforeAll(async () => {
  const request =
    'req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN=localhost';
  const output = ['-out', authority, '-keyout', key];
  execFileSync(findProgram('openssl'), [...request.split(' '), ...output], { stdio: 'pipe' });
  cluster = await startCluster('-c ssl=on -c fsync=off', {
    'server.crt': readFileSync(authority),
    'server.key': readFileSync(key),
    'pg_hba.conf': [
      'host all test all trust',
      'hostnossl all plain all trust',
      'hostssl all passkeyvalue all scram-sha-256',
    ].join('\n'),
  });
  await sqlOn(cluster.url, `create user plain superuser`);
  await sqlOn(cluster.url, `create user passkeyvalue superuser password 'p#/?@%'`);
});
afterEach(() => void vi.unstubAllEnvs());
afterAll(async () => {
  await cluster?.remove();
  rmSync(folder, { recursive: true });
});

const at = (query, user = 'test', host = 'localhost') =>
  `postgres://${user}@${host}:${new URL(cluster.url).port}/postgres${query}`;

async function isEncrypted(url) {
  const { db } = await openDatabase({ DATABASE_URL: url, SQLITE_DATABASE_PATH: '' });
  const sql = 'select ssl from pg_stat_ssl where pid = pg_backend_pid()';
  return (await db.rows(sql, []).finally(() => db.close()))[0]['ssl'];
}

async function warningsFor(url) {
  const warnings = [];
  const log = { warn: (line) => warnings.push(line) } as never;
  const { db } = await openDatabase(
    { DATABASE_URL: url, SQLITE_DATABASE_PATH: '' },
    { isCommand: false, log },
  );
  await db.close();
  return warnings;
}

test('a URL that is silent on TLS uses it where it is offered', async () => {
  expect(await isEncrypted(at(''))).toBe(true);
  expect(await isEncrypted(at('', 'plain'))).toBe(false);
  expect(await isEncrypted(at('?sslmode=disable'))).toBe(false);
});

test.each([
  ...['prefer', 'require', 'verify-ca', 'verify-full'].map((mode) => `?sslmode=${mode}`),
  '?ssl=true',
  '?sslrootcert=system',
])('%s verifies the certificate, and never falls back', async (query) => {
  await expect(isEncrypted(at(query))).rejects.toThrow(/self.signed.*Add sslrootcert=/);
  await expect(isEncrypted(inject('postgresUrl') + query)).rejects.toThrow('Turn TLS on');
});

test('PGSSLMODE verifies too', async () => {
  vi.stubEnv('PGSSLMODE', 'require');
  await expect(isEncrypted(at(''))).rejects.toThrow('Add sslrootcert=');
});

test('neither PGSSLMODE nor an earlier sslmode weakens what the URL asks for', async () => {
  vi.stubEnv('PGSSLMODE', 'disable');
  for (const query of ['?', '?sslmode=disable&sslmode=require&'])
    expect(await isEncrypted(at(`${query}sslrootcert=${authority}`))).toBe(true);
});

test('a misspelt mode stops the start', async () => {
  await expect(isEncrypted(at('?sslmode=verify_full'))).rejects.toThrow('sslmode is "verify_full"');
  vi.stubEnv('PGSSLMODE', 'verify_full');
  await expect(isEncrypted(at(''))).rejects.toThrow('PGSSLMODE is "verify_full"');
});

test('PGSSLROOTCERT is trusted under a mode that verifies, and is otherwise named in a warning', async () => {
  vi.stubEnv('PGSSLROOTCERT', authority);
  expect(await warningsFor(at('?sslmode=verify-full'))).toEqual([]);
  expect(await warningsFor(at('', 'plain'))).toEqual([
    expect.stringContaining('PGSSLROOTCERT is ignored'),
  ]);
  vi.stubEnv('PGSSLMODE', 'verify-full');
  expect(await isEncrypted(at(''))).toBe(true);
  await expect(isEncrypted(at('', 'test', '127.0.0.1'))).rejects.toThrow('Use a host name');
});

test.each([
  ['?channel_binding=require', 'channel_binding is not enforced'],
  ['?target_session_attrs=read-write', 'target_session_attrs chooses no host'],
  ['?sslcrl=list.pem&application_name=a', 'sslcrl is ignored'],
  ['', 'several hosts'],
])('%s starts, with the warning "%s"', async (query, warning) => {
  const url = at(query, 'passkeyvalue:p%23%2F%3F%40%25');
  const given = query ? url : url.replace(/\/postgres$/, ',127.0.0.1:1/postgres');
  expect(await warningsFor(given)).toEqual([expect.stringContaining(warning)]);
});

test("sslrootcert trusts a file or the system's bundle, for the right host only", async () => {
  vi.stubEnv('SSL_CERT_FILE', authority);
  for (const query of [`?sslmode=require&sslrootcert=${authority}`, '?sslrootcert=system']) {
    expect(await isEncrypted(at(query))).toBe(true);
    await expect(isEncrypted(at(query, 'test', '127.0.0.1'))).rejects.toThrow('Use a host name');
  }
  await expect(isEncrypted(at(`?sslrootcert=${folder}/none`))).rejects.toThrow('must name files');
});

test.each(['?sslrootcert=system&sslmode=disable', '?ssl=false'])('%s is refused', async (query) => {
  await expect(isEncrypted(at(query))).rejects.toThrow('Use sslmode=');
});

test('a wrong or missing password is named', async () => {
  for (const user of ['passkeyvalue:wrong', 'passkeyvalue'])
    await expect(isEncrypted(at('', user))).rejects.toThrow('Check the user and password');
});

test("the docs' URLs work here and in pg_dump", async () => {
  const docs = readFileSync(new URL('../../docs/postgresql.md', import.meta.url), 'utf8');
  const examples = docs.match(/postgres:\/\/[^\s']+/g);
  expect(examples).toHaveLength(2);
  for (const example of examples) {
    const query = new URL(example).search.replace(/(?<=sslrootcert=)\/[^&]+/, authority);
    const url = at(query, 'passkeyvalue:p%23%2F%3F%40%25');
    expect(await isEncrypted(url)).toBe(true);
    const dump = execFileSync(join(findPostgres(), 'pg_dump'), ['--schema-only', url]);
    expect(String(dump)).toContain('CREATE TABLE public.entries');
  }
});
