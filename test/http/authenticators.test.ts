import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { deviceName } from '../../src/account/device-name.js';
import { scratchFolder } from '../support/storage.js';
import { randomBytes } from 'node:crypto';
import { expect, test } from 'vitest';
import { startApp } from '../support/app.js';
import { DEVICE_BOUND, FLAG, Passkey, SYNCED } from '../support/authenticator.js';
import { outcome, SIGN_IN } from '../support/device.js';

const standardBase64 = (text) => Buffer.from(text, 'base64url').toString('base64');

test.each(
  Object.entries({
    'standard base64 with padding'(credential) {
      for (const holder of [credential, credential.response]) {
        for (const [name, value] of Object.entries(holder)) {
          if (typeof value === 'string' && name !== 'type') holder[name] = standardBase64(value);
        }
      }
    },
    'only the required fields'(credential) {
      for (const name of ['rawId', 'type', 'clientExtensionResults']) delete credential[name];
      for (const name of ['transports', 'userHandle']) delete credential.response[name];
    },
    'null in the optional fields'(credential) {
      Object.assign(credential, {
        rawId: null,
        type: null,
        clientExtensionResults: null,
        authenticatorAttachment: null,
      });
      Object.assign(credential.response, { transports: null, userHandle: null });
    },
    'an empty user handle and unknown transports'(credential) {
      Object.assign(credential.response, { transports: ['telepathy', 'a,\0'], userHandle: '' });
    },
  }),
)('accepts %s', async (_name, edit) => {
  const device = (await startApp()).device();
  const passkey = new Passkey({ id: '-_-_-_8' });
  expect((await device.signUp('Phone', passkey, { edit })).body.passkeys[0].id).toBe(passkey.id);
  expect(outcome(await device.signIn(passkey, { edit }))).toBe('200');
});

test.each([
  ['of 1,023 bytes', randomBytes(1023).toString('base64url'), (id) => id],
  ['in standard base64', '-_-_-_8', standardBase64],
  ['in escaped standard base64', '-_-_-_8', (id) => encodeURIComponent(standardBase64(id))],
])('an id %s registers, signs in and is deleted by its URL', async (_name, id, spell) => {
  const app = await startApp();
  const user = await app.user();
  await app.signedInWith(await user.addPasskey('Odd', new Passkey({ id })));
  expect((await user.delete(`/passkeys/${spell(id)}`)).body.passkeys).toMatchObject([
    { id: user.passkey.id },
  ]);
});

test.each([
  ['an id over 1,023 bytes', { id: randomBytes(1024).toString('base64url') }, {}],
  [
    "an id that is not the authenticator's",
    {},
    { edit: (credential) => (credential.id = credential.rawId = 'AAAA') },
  ],
  ['a point off the curve', {}, { twists: { publicKey: { '-3': new Uint8Array(32).fill(1) } } }],
  ['a curve that does not fit', {}, { twists: { publicKey: { '-1': 2 } } }],
  ['an algorithm we did not offer', {}, { twists: { publicKey: { 3: -35 } } }],
  [
    'a short Ed25519 key',
    { algorithm: 'EdDSA' },
    { twists: { publicKey: { '-2': new Uint8Array(5) } } },
  ],
  [
    'a tiny RSA key',
    { algorithm: 'RS256' },
    { twists: { publicKey: { '-1': new Uint8Array([187]) } } },
  ],
])('refuses %s at registration', async (_name, passkey, options) => {
  const device = (await startApp()).device();
  expect(outcome(await device.signUp('Phone', new Passkey(passkey), options))).toBe(
    '401 verification_failed',
  );
});

test('an attestation statement is never examined, so none can block a user', async () => {
  const device = (await startApp()).device();
  const statement = new Map([['x5c', [new Uint8Array([1, 2, 3])]]]);
  for (const format of ['packed', 'tpm', 'apple', 'android-key', 'fido-u2f', 'none', 'future']) {
    expect(
      outcome(await device.signUp('Key', new Passkey(), { twists: { format, statement } })),
    ).toBe('200');
  }
});

test.each([
  [
    'device-bound',
    DEVICE_BOUND,
    [0, 0, 5, 6, 6, 2, 0, 7],
    [200, 200, 200, 200, 401, 401, 401, 200],
  ],
  ['synced', SYNCED, [0, 5, 5, 2, 0], [200, 200, 200, 200, 200]],
])('the counter of a %s passkey', async (_name, flags, counters, statuses) => {
  const app = await startApp();
  const user = await app.user('Key', new Passkey({ flags }));
  const seen = [];
  for (const counter of counters) {
    user.passkey.counter = counter;
    seen.push((await user.signIn()).status);
  }
  expect(seen).toEqual(statuses);
  expect(app.logs.join()).toContain('counter went backwards');
});

test('a device-bound counter value is accepted once, also in a race', async () => {
  const app = await startApp();
  const { passkey } = await app.user('Key', new Passkey({ flags: DEVICE_BOUND }));
  passkey.counter = 9;
  const devices = [app.device(), app.device()];
  const bodies = await Promise.all(devices.map((device) => device.prepare(SIGN_IN, passkey)));
  const answers = await Promise.all(
    devices.map((device, index) => device.post('/continue', bodies[index])),
  );
  expect(answers.map(outcome).sort()).toEqual(['200', '401 verification_failed']);
});

test('backup flags follow the passkey', async () => {
  const user = await (await startApp()).user('Key', new Passkey({ flags: DEVICE_BOUND }));
  for (const [flags, backedUp] of [
    [SYNCED, true],
    [DEVICE_BOUND, false],
  ]) {
    user.passkey.flags = flags;
    expect((await user.signIn()).body.passkeys[0].backedUp).toBe(backedUp);
  }
});

test.each([
  ['preferred', '200'],
  ['required', '401 verification_failed'],
])('with USER_VERIFICATION=%s an unverified user gets %s', async (USER_VERIFICATION, expected) => {
  const app = await startApp({ USER_VERIFICATION });
  const user = await app.user();
  const twists = { flags: FLAG.present };
  expect((await user.post('/begin', SIGN_IN)).body.requestOptions.userVerification).toBe(
    USER_VERIFICATION,
  );
  expect(outcome(await user.signIn(user.passkey, { twists }))).toBe(expected);
  expect(outcome(await user.signUp('New', new Passkey(), { twists }))).toBe(expected);
});

test('an iOS app is associated, and its exact origin accepted', async () => {
  const ids = ['ABCDE12345.com.example.app', 'com.example.other'];
  const app = await startApp({
    RP_ORIGIN: 'https://keys.example.com',
    RP_ID: 'example.com',
    APPLE_APP_IDENTIFIER: ids.join(', '),
  });
  const file = await app.device().get('/.well-known/apple-app-site-association');
  expect(file.body).toEqual({
    applinks: { details: [{ appIDs: ids, components: [] }] },
    webcredentials: { apps: ids },
  });
  expect(file.headers['content-type']).toBe('application/json');
  expect(file.headers['set-cookie']).toBeUndefined();
  expect(app.logs.filter((line) => line.includes('no team id'))).toEqual([
    expect.stringContaining('com.example.other'),
  ]);

  const from = (origin) =>
    app.device().signUp('App', new Passkey(), { twists: { clientData: { origin } } });
  expect(outcome(await from('https://example.com'))).toBe('200');
  expect(outcome(await from('https://example.com/'))).toBe('401 verification_failed');
  expect(
    outcome(await (await startApp()).device().get('/.well-known/apple-app-site-association')),
  ).toBe('404 not_found');
});

test("the association file has the operator's own links, from a setting or from the app's folder", async () => {
  const id = 'ABCDE12345.com.example.app';
  const fileWith = async (settings) => {
    const app = await startApp({ APPLE_APP_IDENTIFIER: id, ...settings });
    return (await fetch(new URL('/.well-known/apple-app-site-association', app.address))).json();
  };
  expect((await fileWith({ APPLE_APP_LINKS: '/join, /lists/*' })).applinks).toEqual({
    details: [{ appIDs: [id], components: [{ '/': '/join' }, { '/': '/lists/*' }] }],
  });

  const folder = scratchFolder();
  const path = join(folder, '.well-known/apple-app-site-association');
  const own = { applinks: { details: [{ appIDs: [id], components: [{ '#': 'x' }] }] } };
  mkdirSync(dirname(path));
  writeFileSync(path, `\ufeff${JSON.stringify(own)}`);
  expect(await fileWith({ PASSKV_APP_DIR: folder })).toEqual({
    ...own,
    webcredentials: { apps: [id] },
  });
  expect(await fileWith({ PASSKV_APP_DIR: folder, APPLE_APP_IDENTIFIER: '' })).toEqual(own);
  writeFileSync(path, '{');
  await expect(fileWith({ PASSKV_APP_DIR: folder })).rejects.toThrow('must hold a JSON object');
});

test.each([
  ['My%20Notes/1 CFNetwork/1500 Darwin/24', 'My Notes'],
  ['Caf%C3%A9%00%0A (iPod%20touch) PassKeyValue', 'Café on iPod touch'],
  ['100%/1', '100%'],
])('the user agent %s is named %s', (userAgent, name) => {
  expect(deviceName(userAgent)).toBe(name);
});
