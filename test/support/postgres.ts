import { execFile, execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import {
  chownSync,
  existsSync,
  mkdtempSync,
  readdirSync,
  realpathSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, dirname, join } from 'node:path';
import { promisify } from 'node:util';
import pg from 'pg';
import { freePort } from './ports.js';

declare module 'vitest' {
  interface ProvidedContext {
    postgresUrl?: string;
  }
}

const DEBIAN = '/usr/lib/postgresql';

export function findPostgres() {
  const debian = existsSync(DEBIAN)
    ? readdirSync(DEBIAN).map((version) => join(DEBIAN, version, 'bin'))
    : [];
  const found = [...process.env.PATH.split(delimiter), ...debian].find((folder) =>
    existsSync(join(folder, 'initdb')),
  );
  if (!found)
    throw new Error('These tests need PostgreSQL 15 or later. Install it, with initdb on PATH.');
  // Its sister programs are beside the real file, and not always beside a link to it.
  return dirname(realpathSync(join(found, 'initdb')));
}

/** PostgreSQL refuses to run as root. */
export function owner() {
  const id = (flag) => Number(execFileSync('id', [flag, 'postgres']));
  return process.getuid?.() === 0 ? { uid: id('-u'), gid: id('-g') } : undefined;
}

/** A throwaway cluster on loopback. It sorts by locale, as most real ones do. */
export async function startCluster(options = '', files = {}) {
  const [bin, user, port] = [findPostgres(), owner(), await freePort()];
  const folder = mkdtempSync(join(tmpdir(), 'passkeyvalue-pg-'));
  if (user) chownSync(folder, user.uid, user.gid);
  const run = (program, ...args) =>
    promisify(execFile)(join(bin, program), ['-D', folder, ...args], { ...user, cwd: folder });

  const locale = ['--locale=C', '--locale-provider=icu', '--icu-locale=en', '--encoding=UTF8'];
  await run('initdb', '--username=test', '--auth=trust', '--no-sync', ...locale);
  for (const [name, text] of Object.entries<string>(files)) {
    writeFileSync(join(folder, name), text, { mode: 0o600 });
    if (user) chownSync(join(folder, name), user.uid, user.gid);
  }
  const listen = `-p ${port} -c listen_addresses=127.0.0.1 -c unix_socket_directories=`;
  const start = () =>
    run('pg_ctl', 'start', '-l', join(folder, 'log'), '-o', `${listen} ${options}`);
  const crash = () => run('pg_ctl', 'stop', '--mode=immediate');
  await start();
  return {
    url: `postgres://test@127.0.0.1:${port}/postgres`,
    start,
    crash,
    async restartAsStandby() {
      await run('pg_ctl', 'stop', '--mode=fast');
      writeFileSync(join(folder, 'standby.signal'), '');
      await start();
    },
    async remove() {
      if (existsSync(join(folder, 'postmaster.pid'))) await crash();
      rmSync(folder, { recursive: true, force: true });
    },
  };
}

export async function sqlOn(url, text) {
  const client = new pg.Client(url);
  await client.connect();
  return (await client.query(text).finally(() => client.end())).rows;
}

export async function createDatabase(serverUrl, options = '') {
  const name = `test_${randomBytes(8).toString('hex')}`;
  await sqlOn(serverUrl, `create database ${name} ${options}`);
  return new URL(name, serverUrl).href;
}

/** Vitest's global set-up: one cluster for the suite. The tests that crash one start their own. */
export default async function setup(project) {
  const cluster = await startCluster('-c fsync=off -c max_connections=200');
  project.provide('postgresUrl', cluster.url);
  return () => cluster.remove();
}
