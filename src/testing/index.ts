import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Client } from '../client/index.js';
import type { ServerSettings } from '../index.js';
import { runServer } from '../server.js';
import { createDevice } from './device.js';
import type { Passkey } from './passkey.js';

/** An account on a test server. */
export interface TestUser {
  /** The account's id. */
  userID: string;
  /** A client that is signed in to it. A passkey in software answers its prompts. */
  client: Client;
  /** Another client with a session of its own, signed in with the same passkey. */
  newDevice: () => Promise<Client>;
}

/** A real server for one test or suite. */
export interface TestServer {
  /** What a client takes as its `baseUrl`. */
  url: string;
  /** Creates an account through a real ceremony, with a passkey in software. */
  signUp: (name?: string) => Promise<TestUser>;
  /** Stops the server and removes its database. */
  close: () => Promise<void>;
}

/**
 * Starts an ordinary server on a free port and a throwaway database, with no rate limit and no log.
 * It rejects if a setting is wrong.
 *
 * @example
 * const server = await startTestServer();
 * const { client } = await server.signUp();
 * await client.set('theme', 'dark');
 * await server.close();
 */
export async function startTestServer(settings: ServerSettings = {}): Promise<TestServer> {
  const folder = await mkdtemp(join(tmpdir(), 'passkeyvalue-test-'));
  const remove = (): Promise<void> => rm(folder, { recursive: true, force: true });
  const running = await runServer({
    PORT: 0,
    SQLITE_DATABASE_PATH: join(folder, 'db.sqlite'),
    RATE_LIMIT_PER_MINUTE: 0,
    LOG_LEVEL: 'silent',
    ...settings,
  }).catch(async (error: unknown) => {
    await remove();
    throw error;
  });
  const { basePath, relyingParty, PORT } = running.services.settings;

  return {
    url: `http://localhost:${PORT}${basePath}`,
    async signUp(name = 'Test user') {
      const passkeys: Passkey[] = [];
      const device = (): Client =>
        createDevice(running.address + basePath, relyingParty.origin, passkeys);
      const client = device();
      const { userID } = await client.signUp(name);
      const newDevice = async (): Promise<Client> => {
        const another = device();
        await another.signIn();
        return another;
      };
      return { userID, client, newDevice };
    },
    close: () => running.close().finally(remove),
  };
}
