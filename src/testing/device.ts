import { randomUUID } from 'node:crypto';
import { createClient, PassKeyValueError, type Client } from '../client/index.js';
import { internalsOf, type ClientInternals } from '../client/internals.js';
import type { PromptOptions } from '../client/prompt.js';
import { Passkey, type Credential } from './passkey.js';

/** A client with a cookie of its own, whose prompts the newest fitting passkey of `passkeys` answers. */
export function createDevice(url: string, origin: string, passkeys: Passkey[]): Client {
  // A name of its own, so that where there is an IndexedDB two devices do not pass for two tabs.
  const baseUrl = `http://${randomUUID()}.localhost`;
  let cookie = '';
  const client = createClient({
    baseUrl,
    async fetch(target, init) {
      const headers = new Headers(init.headers);
      if (cookie) headers.set('Cookie', cookie);
      const response = await fetch(url + target.slice(baseUrl.length), { ...init, headers });
      for (const line of response.headers.getSetCookie()) [cookie = ''] = line.split(';');
      return response;
    },
  });
  internalsOf(client).authenticator = authenticatorOf(passkeys, origin);
  return client;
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
