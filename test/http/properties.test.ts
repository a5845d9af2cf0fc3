import fc from 'fast-check';
import { expect, test } from 'vitest';
import { startApp } from '../support/app.js';
import { Passkey } from '../support/authenticator.js';
import { SIGN_IN, SIGN_UP } from '../support/device.js';

const seeded = { seed: 20_240_601, numRuns: 200 };
const anyText = fc.oneof(
  fc.string({ unit: 'binary' }),
  fc.string({ unit: 'grapheme' }),
  fc.string(),
);

test('any allowed key and value comes back exactly', async () => {
  const user = await (await startApp()).user();
  const allowedKey = anyText
    .map((text) => text.trim().normalize('NFC'))
    .filter((key) => !/^\.{0,2}$|\p{Cc}/u.test(key));
  const model = new Map();
  await fc.assert(
    fc.asyncProperty(allowedKey, anyText, async (key, value) => {
      expect((await user.write(key, value)).body.item).toMatchObject({ key, value });
      expect((await user.read(key)).body.item).toMatchObject({ key, value });
      model.set(key, value);
    }),
    seeded,
  );
  expect(new Map(Object.entries(await user.entries()))).toEqual(model);
});

test('no malformed body or query gives a 500', async () => {
  const app = await startApp();
  const user = await app.user();
  const routes = app.routes.filter(({ operation }) => operation?.body || operation?.query);
  const names = [
    'stage',
    'passkeyName',
    'isMerging',
    'credential',
    'enrollmentToken',
    'value',
    'ttl',
    'set',
    'delete',
    'checks',
    'items',
    'name',
    'access',
    'prefix',
    'revision',
    'secret',
    'recoverySecret',
  ];
  const leaf = fc.oneof(
    fc.jsonValue({ stringUnit: 'binary' }),
    fc.constantFrom('registration', 'read', '\0', '\ud800', 1e99, -1),
  );
  const shaped = fc.dictionary(
    fc.constantFrom(...names),
    fc.oneof(leaf, fc.array(fc.record({ key: leaf, value: leaf, revision: leaf }))),
  );
  const body = fc.oneof(
    shaped.map((value) => JSON.stringify(value)),
    fc.json(),
    fc.uint8Array().map((bytes) => Buffer.from(bytes)),
  );
  const query = fc.dictionary(
    fc.constantFrom('prefix', 'after', 'limit', 'since', 'key', 'offset'),
    fc.oneof(anyText.map(encodeURIComponent), fc.constantFrom('%', '%00', '%ff')),
  );

  await fc.assert(
    fc.asyncProperty(
      fc.constantFrom(...routes),
      body,
      query,
      async ({ method, path }, sent, parameters) => {
        const search = Object.entries(parameters)
          .map((pair) => pair.join('='))
          .join('&');
        const answer = await user.send(
          method,
          `${path}?${search}`,
          method.startsWith('P') ? sent : undefined,
        );
        expect(answer.status).toBeLessThan(500);
      },
    ),
    { ...seeded, numRuns: 600 },
  );
});

test('no damaged credential gives a 500, and no damaged signature or signed data signs in', async () => {
  const app = await startApp();
  const { passkey } = await app.user();
  const damage = fc.oneof(
    fc.tuple(fc.nat(), fc.integer({ min: 1, max: 255 })).map(([at, mask]) => (bytes) => {
      bytes[at % bytes.length] ^= mask;
      return bytes.toString('base64url');
    }),
    fc.nat().map((at) => (bytes) => bytes.subarray(0, at % bytes.length).toString('base64url')),
    fc.jsonValue().map((value) => () => value),
  );
  const field = fc.constantFrom(
    'attestationObject',
    'clientDataJSON',
    'authenticatorData',
    'signature',
  );

  await fc.assert(
    fc.asyncProperty(field, damage, async (name, spoil) => {
      const isSignUp = name === 'attestationObject';
      const answer = await app
        .device()
        .ceremony(isSignUp ? SIGN_UP : SIGN_IN, isSignUp ? new Passkey() : passkey, {
          edit: ({ response }) =>
            (response[name] = spoil(Buffer.from(response[name], 'base64url'))),
        });
      // Nothing signs a registration, so damage to its counter or AAGUID is still a valid one.
      expect(isSignUp ? [200, 400, 401] : [400, 401]).toContain(answer.status);
    }),
    seeded,
  );
});
