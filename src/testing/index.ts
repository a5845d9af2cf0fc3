import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Client } from '../client/index.js';
import type { ServerSettings } from '../index.js';
import { runServer } from '../server.js';
import { createDevice, type Device } from './device.js';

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
  /**
   * Makes a client that is signed out, as on a device that opens your app for the first time. It has
   * no passkey until it signs up. With `passkeysOf` it shares that client's, and so can sign in.
   * With `token` it is a script's client, which uses that token and no session.
   *
   * @example
   * const phone = server.newDevice({ passkeysOf: user.client });
   * await phone.signIn();
   */
  newDevice: (options?: { passkeysOf?: Client; token?: string }) => Client;
  /**
   * Cuts one of this server's clients off, or connects it again. While it is offline its calls fail
   * with `network`, and its stores keep their edits. They sync as soon as it is back.
   *
   * @example
   * server.setOffline(phone, true);
   */
  setOffline: (client: Client, isOffline: boolean) => void;
  /** Stops the server and removes its database. */
  close: () => Promise<void>;
}

/**
 * Starts an ordinary server on a free port and a throwaway database, with no rate limit. It logs
 * only its own faults, such as the cause of a 500. It rejects if a setting is wrong.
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
    LOG_LEVEL: 'error',
    ...settings,
  }).catch(async (error: unknown) => {
    await remove();
    throw error;
  });
  const { basePath, relyingParty, PORT } = running.services.settings;

  const devices = new WeakMap<Client, Device>();
  const deviceOf = (client: Client): Device => {
    const device = devices.get(client);
    if (!device) throw new TypeError('The client must be one that this test server has made.');
    return device;
  };
  const newDevice: TestServer['newDevice'] = ({ passkeysOf, token } = {}) => {
    const passkeys = passkeysOf ? deviceOf(passkeysOf).passkeys : [];
    const device = createDevice(running.address + basePath, relyingParty.origin, passkeys, token);
    devices.set(device.client, device);
    return device.client;
  };

  return {
    url: `http://localhost:${PORT}${basePath}`,
    async signUp(name = 'Test user') {
      const client = newDevice();
      const { userID } = await client.signUp(name);
      const signInElsewhere = async (): Promise<Client> => {
        const another = newDevice({ passkeysOf: client });
        await another.signIn();
        return another;
      };
      return { userID, client, newDevice: signInElsewhere };
    },
    newDevice,
    setOffline: (client, isOffline) => deviceOf(client).network.setOffline(isOffline),
    close: () => running.close().finally(remove),
  };
}
