// What the Swift tests cannot do themselves: start real servers, sign with real keys, and run
// the JavaScript client.

import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { json } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';
import { FLAG, Passkey, SYNCED } from '../../src/testing/passkey.js';
import { startApp } from '../support/app.js';
import { Device } from '../support/device.js';
import { backUp } from '../support/restore.js';
import { deviceOf, shownBy } from '../support/vaults.js';
import { randomMerges } from './random-merges.js';

const toBase64URL = (base64) => Buffer.from(base64, 'base64').toString('base64url');

/** Resolves to the harness's address. Each route takes and gives JSON. */
export async function startHarness() {
  const servers = new Map();
  const passkeys = new Map<string, Passkey>();
  const browsers = new Map();
  const withPrf = (credential, input) => ({
    ...credential,
    prf:
      input &&
      passkeys.get(credential.id).prf(Buffer.from(input, 'base64url')).toString('base64url'),
  });
  const routes = {
    async start(settings) {
      // With a base path, as the examples have one.
      const app = await startApp({
        APPLE_APP_IDENTIFIER: 'ABCDE12345.com.example.app',
        PASSKV_BASE_PATH: '/keys',
        ...settings,
      });
      const url = `${new URL(app.address).origin}/keys`;
      servers.set(url, { app });
      return { url };
    },
    advance: ({ url, argument }) => void servers.get(url).app.advance(argument),
    async countSessions({ url }) {
      const sessions = await servers.get(url).app.rows('sessions');
      return { count: sessions.filter(({ account_id }) => account_id).length };
    },
    // As a restore from before the account was made does.
    loseAccount: async ({ url, argument }) => {
      await servers.get(url).app.sql(`delete from spaces where id = '${argument}'`);
    },
    backUp: async ({ url }) => void (servers.get(url).restore = await backUp(servers.get(url).app)),
    restore: ({ url }) => servers.get(url).restore(),
    randomMerges: (options) => ({ merges: randomMerges(options) }),
    async inBrowser({ url, argument: { id, method, arguments: args, passkeyIDs } }) {
      const held = passkeyIDs.map((passkeyID) => passkeys.get(passkeyID));
      const target = { ...servers.get(url).app.device().target, address: url };
      if (!browsers.has(id))
        browsers.set(id, await deviceOf({ device: () => new Device(target) }, held));
      const browser = browsers.get(id);
      const calls = { ...browser, shown: () => shownBy(browser) };
      const call = async () => method.split('.').reduce((part, name) => part[name], calls)(...args);
      const answer = await call().then(
        (result) => ({ result }),
        (error) => ({ failure: error.code ?? String(error) }),
      );
      for (const passkey of browser.passkeys) passkeys.set(passkey.id, passkey);
      return { ...answer, passkeyIDs: browser.passkeys.map((passkey) => passkey.id) };
    },

    // An iOS app reports its origin as https and the relying party's id.
    createFromJSON(options) {
      const passkey = new Passkey();
      passkeys.set(passkey.id, passkey);
      return passkey.create(options, `https://${options.rp.id}`);
    },
    create({ rpID, challenge, userID, prf }) {
      const options = { challenge: toBase64URL(challenge), rp: { id: rpID } };
      return withPrf(routes.createFromJSON({ ...options, user: { id: toBase64URL(userID) } }), prf);
    },
    get({ id, rpID, challenge, prf, isUserVerified }) {
      const options = { challenge: toBase64URL(challenge), rpId: rpID };
      const flags = isUserVerified ? SYNCED : SYNCED & ~FLAG.verified;
      return withPrf(passkeys.get(toBase64URL(id)).get(options, `https://${rpID}`, { flags }), prf);
    },
  };

  const server = createServer((request, response) => {
    json(request)
      .then((body) => routes[request.url.slice(1)](body))
      .then(
        (answer) => response.end(JSON.stringify(answer ?? {})),
        ({ stack: reason }) =>
          response.writeHead(500).end(JSON.stringify({ error: true, code: 'harness', reason })),
      );
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}
