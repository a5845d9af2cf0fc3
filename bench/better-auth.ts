import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { Passkey } from '../test/support/authenticator.js';
import { Device, succeeded } from '../test/support/device.js';
import { freePort } from '../test/support/ports.js';
import { closedLoop } from './closed-loop.js';
import { startPinned } from './processes.js';
import { CONNECTIONS, type Work } from './wrk.js';

const ORIGIN = 'http://localhost:8080';

/** Uses the same HTTP client as our own sign-ins do, and keeps cookies of any name. */
function browserOn(address: string): (path: string, body?: object) => Promise<never> {
  const device = new Device({ address, origin: ORIGIN });
  const cookies: string[] = [];
  return async (path, body) => {
    const headers = {
      origin: ORIGIN,
      cookie: cookies.join('; '),
      'content-type': 'application/json',
    };
    const answer = await device.send(body ? 'POST' : 'GET', `/api/auth${path}`, body, headers);
    for (const line of answer.headers['set-cookie'] ?? []) cookies.push(line.split(';')[0]);
    return succeeded(answer) as never;
  };
}

/** Whole sign-ins through Better Auth's passkey plugin, if that is installed. */
export async function startBetterAuth(): Promise<Record<string, Work>> {
  if (!existsSync('bench/peer-packages/node_modules/better-auth')) return {};
  const PORT = await freePort();
  const program = [process.execPath, resolve('bench/peer-packages/better-auth.js')];
  const { address } = await startPinned(program, PORT, {
    env: { PORT, ORIGIN, NODE_ENV: 'production' },
  });

  const passkeys = Array.from({ length: CONNECTIONS }, () => new Passkey());
  for (const [index, passkey] of passkeys.entries()) {
    const send = browserOn(address);
    await send('/sign-up/email', {
      name: 'Bench',
      email: `${index}@example.com`,
      password: 'benchmark',
    });
    const options = await send('/passkey/generate-register-options');
    await send('/passkey/verify-registration', { response: passkey.create(options, ORIGIN) });
  }
  const signIn = async (loop: number): Promise<void> => {
    const send = browserOn(address);
    const options = await send('/passkey/generate-authenticate-options');
    await send('/passkey/verify-authentication', { response: passkeys[loop].get(options, ORIGIN) });
  };
  return { 'Better Auth': () => closedLoop(signIn) };
}
