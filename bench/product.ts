import { resolve } from 'node:path';
import { Device, succeeded } from '../test/support/device.js';
import { freePort } from '../test/support/ports.js';
import { WORKING_TREE } from './builds.js';
import { newFolder, SERVER_CORE, startPinned, type Started } from './processes.js';
import { template, VALUE } from './wrk.js';

export type Product = Started & { origin: string };

/** The built server with its default settings. The rate limit covers only sign-ups and sign-ins. */
export async function startProduct(
  settings: Record<string, string | number> = {},
  { cwd = newFolder(), core = SERVER_CORE, build = WORKING_TREE } = {},
): Promise<Product> {
  const [port, origin] = [Number(settings.PORT ?? (await freePort())), 'http://localhost:8080'];
  const env = { PORT: port, RP_ORIGIN: origin, RATE_LIMIT_PER_MINUTE: 0, ...settings };
  const command = [process.execPath, resolve(build.folder, 'dist/src/cli.js'), 'serve'];
  return { ...(await startPinned(command, port, { env, cwd, core })), origin };
}

export const fourDigits = (n: number): string => `${n}`.padStart(4, '0');

export async function makeAccounts(
  product: Product,
  count: number,
  keys: number,
): Promise<Device[]> {
  const users: Device[] = [];
  const value = 'x'.repeat(100);
  while (users.length < count) {
    const user = new Device(product);
    succeeded(await user.signUp());
    for (let from = 0; from < keys; from += 1000) {
      const set = Array.from({ length: Math.min(1000, keys - from) }, (_, n) => ({
        key: fourDigits(from + n),
        value,
      }));
      succeeded(await user.post('/api/batch', { set }));
    }
    users.push(user);
  }
  return users;
}

export const cookieOf = (user: Device): string => `Cookie: passkv_session=${user.cookie}`;

export function reads(users: Device[]): string[] {
  return users.map((user) => template('GET', '/api/kv/{key}', cookieOf(user)));
}

export function writes(users: Device[]): string[] {
  return users.map((user) =>
    template('PUT', '/api/kv/{key}', cookieOf(user), `{"value":"${VALUE}"}`),
  );
}

/** Ten batches for each account, each of every tenth one of its 1,000 keys. */
export function batches(users: Device[]): string[] {
  return Array.from({ length: 10 }).flatMap((_, offset) => {
    const keys = Array.from({ length: 100 }, (_, n) => fourDigits(n * 10 + offset));
    const body = JSON.stringify({
      set: keys.map((key) => ({ key, value: VALUE.slice(0, -4) + key })),
    });
    return users.map((user) => template('POST', '/api/batch', cookieOf(user), body));
  });
}
