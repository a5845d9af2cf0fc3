import { expect, test } from 'vitest';
import { createDevice } from '../../src/testing/device.js';
import { startApp } from '../support/app.js';
import { Passkey } from '../support/authenticator.js';

const ONE_PASSWORD = 'bada5566a7aa401fbd9645619a55120d';
const FIREFOX = 'Mozilla/5.0 (Windows NT 10.0; Win64; x64; rv:130.0) Gecko/20100101 Firefox/130.0';

test.each([
  ['1Password', ONE_PASSWORD, FIREFOX, { autoName: true }],
  ['Firefox on Windows', undefined, FIREFOX, { autoName: true }],
  ['Passkey', undefined, '', { autoName: true }],
  ['Passkey', undefined, 'x'.repeat(101), { autoName: true }],
  ['Mine', ONE_PASSWORD, FIREFOX, { autoName: true, passkeyName: 'Mine' }],
  ['Ada', ONE_PASSWORD, FIREFOX, { autoName: null }],
])('autoName gives "%s" (case %#)', async (name, aaguid, userAgent, finish) => {
  const device = (await startApp()).device({ 'user-agent': userAgent });
  const { body } = await device.signUp('Ada', new Passkey({ aaguid }), { finish });
  expect(body).toMatchObject({ accountName: 'Ada', passkeys: [{ name }] });
});

test.each([
  [undefined, 'Ada'],
  ['Laptop', 'Laptop'],
  [{ autoName: true }, 'node'],
])("signUp('Ada', %j) names the passkey %s", async (passkeyName, name) => {
  const { address, origin } = await startApp();
  const user = await createDevice(address, origin, []).client.signUp('Ada', passkeyName);
  expect(user).toMatchObject({ accountName: 'Ada', passkeys: [{ name }] });
});

test('a bad second name is refused before the device makes a passkey', async () => {
  const { address, origin } = await startApp();
  const made = [];
  const { client } = createDevice(address, origin, made);
  for (const name of [' ', 'x'.repeat(101), 'a\0b', '\ud800'])
    await expect(client.signUp('Ada', name)).rejects.toMatchObject({ code: 'invalid_request' });
  expect(made).toEqual([]);
});
