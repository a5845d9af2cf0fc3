import { randomUUID } from 'node:crypto';
import { assembleClient } from '../client/assemble.js';
import { PassKeyValueError, type Client } from '../client/index.js';
import { internalsOf, type ClientInternals } from '../client/internals.js';
import { platformFromGlobals } from '../client/platform/globals.js';
import type { PromptOptions } from '../client/prompt.js';
import { TestNetwork } from './network.js';
import { Passkey, type Credential } from './passkey.js';

/** A client with a cookie and a connection of its own. */
export interface Device {
  client: Client;
  network: TestNetwork;
  /** Devices that share this list share their passkeys, as through a password manager. */
  passkeys: Passkey[];
}

/** Makes a signed-out device for the server at `url`. Its newest fitting passkey answers each prompt. */
export function createDevice(
  url: string,
  origin: string,
  passkeys: Passkey[],
  token?: string,
): Device {
  const { origin: address, pathname: basePath } = new URL(url);
  const network = new TestNetwork(address);
  const platform = { ...platformFromGlobals(network.fetch), onReconnect: network.onReconnect };
  // Each device has its own host name, so that two do not share an IndexedDB as two tabs would.
  const client = assembleClient(platform, {
    baseUrl: `http://${randomUUID()}.localhost${basePath}`,
    token,
  });
  internalsOf(client).authenticator = authenticatorOf(passkeys, origin);
  return { client, network, passkeys };
}

/** Answers a client's prompts with these passkeys, and adds to them those that it creates. */
export function authenticatorOf(
  passkeys: Passkey[],
  origin: string,
): NonNullable<ClientInternals['authenticator']> {
  const choose = (options: PromptOptions): [Passkey, Credential] => {
    if (options.mode === 'registration') {
      const made = new Passkey();
      passkeys.push(made);
      return [made, made.create(options.creationOptions, origin)];
    }
    const allowed = options.requestOptions.allowCredentials?.map(({ id }) => id) ?? [];
    const passkey = passkeys.findLast(({ id }) => allowed.length === 0 || allowed.includes(id));
    if (!passkey) throw new PassKeyValueError('cancelled', 'This device has no such passkey.');
    return [passkey, passkey.get(options.requestOptions, origin)];
  };
  return async (options, _request, prfInput) => {
    const [passkey, credential] = choose(options);
    return {
      credential,
      prf: { enabled: true, results: prfInput && { first: passkey.prf(prfInput) } },
      authenticatorData: new Uint8Array(37).fill(passkey.flags, 32, 33).buffer,
    };
  };
}
