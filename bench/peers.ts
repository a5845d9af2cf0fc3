import { writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { freePort } from '../test/support/ports.js';
import { isInstalled, newFolder, startPinned } from './processes.js';
import { fourDigits } from './product.js';
import { CONNECTIONS, template, VALUE, wrk, type Work } from './wrk.js';

type Works = Record<string, Work>;

/** Key prefixes, so that a peer holds as many entries as our accounts do. */
const OWNERS = Array.from({ length: CONNECTIONS }, (_, n) => fourDigits(n));

async function call(url: string, init: RequestInit): Promise<string> {
  const response = await fetch(url, init);
  const text = await response.text();
  if (!response.ok) throw new Error(`${url} answered ${response.status}: ${text}`);
  return text;
}

export async function startBareKoa(): Promise<Works> {
  const PORT = await freePort();
  const server = await startPinned([process.execPath, resolve('bench/bare-koa.js')], PORT, {
    env: { PORT },
  });
  return { 'bare Koa': wrk(server.address, [template('GET', '/')]) };
}

export async function startEtcd(keys: number): Promise<Works> {
  if (!isInstalled('etcd')) return {};
  const [port, peerPort] = [await freePort(), await freePort()];
  const [url, peerUrl] = [port, peerPort].map((number) => `http://127.0.0.1:${number}`);
  await startPinned(
    [
      'etcd',
      `--listen-client-urls=${url}`,
      `--advertise-client-urls=${url}`,
      `--listen-peer-urls=${peerUrl}`,
      `--initial-advertise-peer-urls=${peerUrl}`,
      `--initial-cluster=default=${peerUrl}`,
    ],
    port,
  );
  const post = (path: string, body: object): Promise<string> =>
    call(`${url}/v3/${path}`, { method: 'POST', body: JSON.stringify(body) });

  // Digits are valid base64, and this much of it is 100 bytes.
  const value = `${VALUE}${'x'.repeat(33)}A==`;
  for (const owner of OWNERS) {
    for (let from = 0; from < keys; from += 100) {
      const put = (_: unknown, n: number): object => ({
        requestPut: {
          key: owner + fourDigits(from + n),
          value: Buffer.alloc(100).toString('base64'),
        },
      });
      await post('kv/txn', { success: Array.from({ length: 100 }, put) });
    }
  }
  const user = { name: 'root', password: 'bench' };
  await post('auth/user/add', user);
  await post('auth/role/add', { name: 'root' });
  await post('auth/user/grant', { user: 'root', role: 'root' });
  await post('auth/enable', {});
  const header = `Authorization: ${JSON.parse(await post('auth/authenticate', user)).token}`;

  const work = (path: string, more = '', among = keys): Work =>
    wrk(
      url,
      OWNERS.map((owner) => template('POST', path, header, `{"key":"${owner}{key}"${more}}`)),
      among,
    );
  return {
    'etcd read': work('/v3/kv/range'),
    'etcd write': work('/v3/kv/put', `,"value":"${value}"`),
    'etcd write, one key an account': work('/v3/kv/put', `,"value":"${value}"`, 1),
  };
}

export async function startWebdis(keys: number): Promise<Works> {
  if (!isInstalled('webdis') || !isInstalled('redis-server')) return {};
  const [redis_port, http_port, cwd] = [await freePort(), await freePort(), newFolder()];
  const durable = ['--appendonly', 'yes', '--appendfsync', 'always', '--save', ''];
  await startPinned(
    ['redis-server', '--bind', '127.0.0.1', '--port', `${redis_port}`, ...durable],
    redis_port,
  );
  const hosts = { redis_host: '127.0.0.1', http_host: '127.0.0.1' };
  writeFileSync(
    `${cwd}/webdis.json`,
    JSON.stringify({ ...hosts, redis_port, http_port, threads: 1, verbosity: 0 }),
  );
  const webdis = await startPinned(['webdis', 'webdis.json'], http_port, { cwd });

  for (const owner of OWNERS) {
    const pairs = Array.from(
      { length: keys },
      (_, n) => `${owner}${fourDigits(n)}/${'x'.repeat(100)}`,
    );
    const answer = await call(webdis.address, { method: 'POST', body: `MSET/${pairs.join('/')}` });
    if (!answer.includes('OK')) throw new Error(`webdis answered ${answer}`);
  }
  const work = (method: string, command: string, body = ''): Work =>
    wrk(
      webdis.address,
      OWNERS.map((owner) => template(method, `/${command}/${owner}{key}`, '', body)),
      keys,
    );
  return {
    'webdis read': work('GET', 'GET'),
    'webdis write': work('PUT', 'SET', VALUE),
  };
}
