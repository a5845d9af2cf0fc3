// What the Swift tests cannot do themselves: start real servers, sign with real keys, and run
// the JavaScript client's merge rules.

import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { json } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';
import { Passkey } from '../../src/testing/passkey.js';
import { startApp } from '../support/app.js';
import { backUp } from '../support/restore.js';
import { randomMerges } from './random-merges.js';

const toBase64URL = (base64) => Buffer.from(base64, 'base64').toString('base64url');

/** Resolves to the harness's address. Each route takes and gives JSON. */
export async function startHarness() {
  const servers = new Map();
  const passkeys = new Map<string, Passkey>();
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

    // An iOS app reports its origin as https and the relying party's id.
    createFromJSON(options) {
      const passkey = new Passkey();
      passkeys.set(passkey.id, passkey);
      return passkey.create(options, `https://${options.rp.id}`);
    },
    create: ({ rpID, challenge, userID }) =>
      routes.createFromJSON({
        challenge: toBase64URL(challenge),
        rp: { id: rpID },
        user: { id: toBase64URL(userID) },
      }),
    get: ({ id, rpID, challenge }) =>
      passkeys
        .get(toBase64URL(id))
        .get({ challenge: toBase64URL(challenge), rpId: rpID }, `https://${rpID}`),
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
