import { fork } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { build } from 'esbuild';
import { expect, onTestFinished, test } from 'vitest';
import { createClient } from '../../src/client/index.js';
import { createStore } from '../../src/client/store/index.js';
import { createVault } from '../../src/client/vault/index.js';
import { startApp } from '../support/app.js';
import { Passkey } from '../support/authenticator.js';
import { example } from '../support/examples.js';
import { networkOf } from '../support/network.js';
import { scratchFolder } from '../support/storage.js';
import { expectSnapshot, storedBy } from '../support/stores.js';

/** Bundles the how-to's client for this server, with stand-ins for its two libraries. */
async function bundleHowTo(folder, baseUrl) {
  const standIns = pathToFileURL('test/support/expo-stand-ins.mjs').href;
  const howTo = example('docs/how-to/react-native.md', 'createClient')
    .replaceAll(/expo-sqlite|react-native-passkeys/g, standIns)
    .replace('passkeyvalue-client', 'passkeyvalue/client')
    .replace('https://keys.example.com', baseUrl);
  const contents = `${howTo} export * from 'passkeyvalue/store';`;
  const outfile = join(folder, 'bundle.mjs');
  const stdin = { contents, loader: 'ts', resolveDir: '.' } as const;
  await build({ stdin, outfile, bundle: true, format: 'esm', external: [standIns] });
  return pathToFileURL(outfile).href;
}

test("with no browser's globals, an app signs up, edits offline, is killed, and syncs", async () => {
  const [app, folder, passkey] = [await startApp(), scratchFolder(), new Passkey()];
  const bundle = await bundleHowTo(folder, app.address);
  const launch = async () => {
    const child = fork('test/support/native-app.mjs', [folder, bundle], {
      execArgv: [],
    });
    onTestFinished(() => void child.kill());
    await once(child, 'message');
    const run = async (command) => {
      child.send({ command });
      for (;;) {
        const [{ prompt, options, snapshot, result }] = await once(child, 'message');
        if (snapshot) return { ...snapshot, result };
        const isDeclined = command === 'decline';
        child.send({ credential: !isDeclined && passkey[prompt](options, app.origin) });
      }
    };
    return { run, kill: () => child.kill('SIGKILL') && once(child, 'exit') };
  };

  const first = await launch();
  expect((await first.run('decline')).result).toBe('cancelled');
  for (const command of ['signUp', 'addOne', 'synced', 'goOffline', 'addOne', 'addOne', 'move'])
    await first.run(command);
  await first.kill();
  const user = await (await app.signedInWith(passkey)).fill({ 'n/n': '11' });

  const second = await launch();
  expect(await second.run('ready')).toMatchObject({ userID: user.userID, items: { length: 2 } });
  expect(await second.run('synced')).toMatchObject({ pending: 0, setAside: [], error: null });
  expect(await storedBy(user)).toEqual({ n: 12, m: 1 });
});

/** A client of one app launch, with a native library's JSON and pairs of strings in a `Map`. */
function nativeClient({ fetch, device }, passkey, pairs, secrets) {
  const answer = (method) => async (options) => {
    const credential = passkey[method](options, device.target.origin);
    const input = Buffer.from(options.extensions.prf.eval.first, 'base64url');
    const authenticatorData = Buffer.alloc(37, passkey.flags).toString('base64url');
    const first = Buffer.from(passkey.prf(input)).toString('base64url');
    return {
      ...credential,
      response: { authenticatorData, ...credential.response },
      clientExtensionResults: { prf: { enabled: true, results: { first } } },
    };
  };
  return createClient({
    baseUrl: 'http://native.localhost',
    fetch,
    authenticator: { create: answer('create'), get: answer('get') },
    storage: storageOn(pairs),
    secureStorage: secrets && storageOn(secrets),
  });
}

const storageOn = (pairs) => ({
  load: async () => [...pairs],
  save: async (changes) =>
    changes.forEach(([key, value]) => (value ? pairs.set(key, value) : pairs.delete(key))),
});

const hasDataKey = (pairs) => [...pairs.values()].some((json) => json.includes('"wrapped"'));

async function nativeDevice() {
  const [network, passkey, pairs] = [
    networkOf((await startApp()).device()),
    new Passkey(),
    new Map(),
  ];
  const launch = (secrets?) => {
    const client = nativeClient(network, passkey, pairs, secrets);
    const vault = createVault(client);
    const store = createStore(client, { vault });
    onTestFinished(store.close);
    return { client, vault, store };
  };
  const signUp = async (secrets?) => {
    const { client, vault, store } = launch(secrets);
    await client.signUp('Native');
    await vault.setUp();
    await store.set('a', 'secret').then(store.synced);
    return { client, store };
  };
  return { network, pairs, launch, signUp };
}

test("a vault unlocks with the authenticator's PRF, which is never sent, and opens offline", async () => {
  const { network, pairs, launch, signUp } = await nativeDevice();
  const secrets = new Map();
  const { client, store } = await signUp(secrets);
  await client.signOut();
  await client.signIn();
  await store.synced();
  await store.close();

  network.isOffline = true;
  await expectSnapshot(launch(secrets).store, { items: [{ value: 'secret' }] });
  expect([hasDataKey(pairs), hasDataKey(secrets)]).toEqual([false, true]);
  expect(JSON.stringify([[...pairs], network.requests])).not.toMatch(
    /secret|clientExtensionResults/,
  );
});

test("without a secure storage, the vault's key lasts only until the next launch", async () => {
  const { pairs, launch, signUp } = await nativeDevice();
  await (await signUp()).store.close();
  expect(hasDataKey(pairs)).toBe(false);
  const { store, vault } = launch();
  await expectSnapshot(store, { status: 'locked' });
  await vault.unlock();
  await expectSnapshot(store, { items: [{ value: 'secret' }] });
});

test('a key that release 1.2 kept beside the values moves to the secure storage', async () => {
  const { network, pairs, launch, signUp } = await nativeDevice();
  const secrets = new Map();
  await (await signUp(secrets)).store.close();
  for (const [name, json] of secrets) pairs.set(name, json);
  secrets.clear();
  network.isOffline = true;
  await expectSnapshot(launch(secrets).store, { items: [{ value: 'secret' }] });
  expect([hasDataKey(pairs), hasDataKey(secrets)]).toEqual([false, true]);
});

test('with nowhere to move it, such a key is sealed where it is when the session ends', async () => {
  const { network, pairs, launch, signUp } = await nativeDevice();
  const secrets = new Map();
  await (await signUp(secrets)).store.close();
  for (const [name, json] of secrets) pairs.set(name, json);
  await expectSnapshot(launch().store, { items: [{ value: 'secret' }] });
  await network.device.copy().post('/logout');
  await expect.poll(() => hasDataKey(pairs)).toBe(false);
});

test('a prompt that the user declines is cancelled', async () => {
  const { fetch } = networkOf((await startApp()).device());
  const decline = () => Promise.reject({ name: 'NotAllowedError' });
  const authenticator = { create: decline, get: decline };
  const client = createClient({ baseUrl: 'http://native.localhost', fetch, authenticator });
  expect(client.isSupported()).toBe(true);
  await expect(client.signIn()).rejects.toMatchObject({ code: 'cancelled' });
});
