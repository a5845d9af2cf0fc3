import { expect, test } from 'vitest';
import { createClient } from '../../src/client/index.js';
import { createVault } from '../../src/client/vault/index.js';
import { startApp } from '../support/app.js';
import { loseAnswer } from '../support/network.js';
import { startSite } from '../support/rollback.js';
import { deviceOf, owner, shownBy, signedIn } from '../support/vaults.js';

const INVALID = { code: 'invalid_enrollment' };

async function withOneCode(server?) {
  const app = server ?? (await startApp());
  const device = await deviceOf(app);
  await device.client.signUp('Me');
  const { recoveryCode: code } = await device.vault.setUp({ recoversAccount: true });
  await device.notes.set('a', 'secret');
  await device.notes.synced();
  const recovered = async (typed) => {
    const fresh = await deviceOf(app);
    await fresh.client.recovery.accept(typed);
    return fresh;
  };
  return { ...device, app, code, recovered };
}

test("a store's versions and trash are decrypted", async () => {
  const app = await startApp();
  const { notes } = await owner(app);
  app.advance(301);
  await notes.set('a', 'second').then(notes.synced);
  await notes.delete('a').then(notes.synced);
  expect((await notes.versions('a')).map(({ value }) => value)).toEqual(['second', 'secret']);
  expect(await notes.trash()).toMatchObject([{ key: 'a', value: 'second' }]);
});

test('one code gives back the account and the vault, and the new passkey then opens both', async () => {
  const { app, code, recovered } = await withOneCode();
  const fresh = await recovered(code.toLowerCase());
  expect(await shownBy(fresh)).toEqual({ a: 'secret' });
  expect(await shownBy(await signedIn(app, fresh.passkeys))).toEqual({ a: 'secret' });
});

test("a vault's code opens the account only if it was made to", async () => {
  const app = await startApp();
  const { code, vault } = await owner(app);
  const { client, passkeys } = await deviceOf(app);
  for (const typed of [code, (await vault.newRecoveryCode()).recoveryCode, 'no code'])
    await expect(client.recovery.accept(typed)).rejects.toMatchObject(INVALID);
  expect(passkeys).toEqual([]);
});

test('a new code keeps both jobs, even if every first answer is lost, and the old one has neither', async () => {
  const { vault, network, code, recovered } = await withOneCode();
  const seen = new Set();
  network.via = (request, send) => {
    if (
      request.method !== 'PUT' ||
      !String(request.body).includes('"isPending":false') ||
      seen.size > 0
    )
      return send();
    seen.add(request);
    return loseAnswer(send);
  };
  const { recoveryCode } = await vault.newRecoveryCode();
  expect(seen.size).toBe(1);
  expect(await shownBy(await recovered(recoveryCode))).toEqual({ a: 'secret' });
  await expect(recovered(code)).rejects.toMatchObject(INVALID);
});

test("a set-up that cannot end the account's earlier code asks for a new one", async () => {
  const app = await startApp();
  const { client, vault, network } = await deviceOf(app);
  await client.signUp('Me');
  const { code } = await client.recovery.create();
  network.via = (request, send) =>
    String(request.body).includes('"isPending":false')
      ? Promise.reject(new TypeError('Lost'))
      : send();
  await vault.setUp({ recoversAccount: true });
  expect(vault.getSnapshot().needsRecoveryCode).toBe(true);
  network.via = (_request, send) => send();
  await vault.newRecoveryCode();
  expect(vault.getSnapshot().needsRecoveryCode).toBe(false);
  await expect((await deviceOf(app)).client.recovery.accept(code)).rejects.toMatchObject(INVALID);
});

test('a code that ends with the lost passkey is asked for again, and the next has both jobs', async () => {
  const { code, recovered } = await withOneCode();
  const { client, vault } = await recovered(code);
  const { passkeys } = await client.currentUser();
  await client.passkeys.delete(passkeys[0].id);
  await expect.poll(() => vault.getSnapshot().needsRecoveryCode).toBe(true);
  const { recoveryCode } = await vault.newRecoveryCode();
  expect(vault.getSnapshot().needsRecoveryCode).toBe(false);
  expect(await shownBy(await recovered(recoveryCode))).toEqual({ a: 'secret' });
});

test('if a new code cannot be written, the old one still has both jobs', async () => {
  const { vault, network, code, recovered } = await withOneCode();
  network.via = (request, send) =>
    request.path === '/api/batch' ? Promise.reject(new TypeError('Lost')) : send();
  await expect(vault.newRecoveryCode()).rejects.toMatchObject({ code: 'network' });
  expect(await shownBy(await recovered(code))).toEqual({ a: 'secret' });
});

test("the account's own calls end only the account's job", async () => {
  const { client, code, recovered } = await withOneCode();
  const made = await client.recovery.create();
  await expect(recovered(code)).rejects.toMatchObject(INVALID);
  const fresh = await recovered(made.code);
  await expect.poll(() => fresh.vault.getSnapshot().status).toBe('locked');
  await fresh.vault.unlock({ recoveryCode: code });
  expect(await shownBy(fresh)).toEqual({ a: 'secret' });
  await client.recovery.delete();
  expect((await client.account.get()).hasRecoveryCode).toBe(false);
});

test('encryptExisting deletes only plain versions, and asks for proof only if there are some', async () => {
  const app = await startApp();
  const { client, vault, notes, api } = await owner(app);
  await notes.delete('a').then(notes.synced);
  await client.set('b', '"plain"');
  await client.delete('b');
  const proofs = async () =>
    (await client.account.activity()).filter(({ type }) => type === 'reauthenticated').length;
  const before = await proofs();
  for (let run = 0; run < 2; run++) {
    app.advance(601);
    await vault.encryptExisting({ prefix: '' });
    expect(await proofs()).toBe(before + 1);
  }
  expect((await api.get('/api/trash')).body.items).toMatchObject([{ key: 'n/a' }]);
});

test("a new code takes over the account's job from a code that a rollback has brought back", async () => {
  const site = await startSite();
  const { vault, code, recovered } = await withOneCode(site);
  const rollBack = await site.copy();
  const { recoveryCode: lost } = await vault.newRecoveryCode();
  await rollBack();
  // The device repairs the vault, and so deletes the slot that the account's code names.
  await vault.confirmRecoveryCode(lost);
  expect(vault.getSnapshot().needsRecoveryCode).toBe(true);
  const { recoveryCode } = await vault.newRecoveryCode();
  await expect(recovered(code)).rejects.toMatchObject(INVALID);
  expect(await shownBy(await recovered(recoveryCode))).toEqual({ a: 'secret' });
});

test("a new code takes over the account's job from a code that a script has replaced", async () => {
  const app = await startApp();
  const { api, vault, code, recovered } = await withOneCode(app);
  const { token } = (await api.token('write', { protectVault: false })).made;
  const script = createVault(createClient({ baseUrl: app.address, token }));
  await script.unlock({ recoveryCode: code });
  const ofScript = await script.newRecoveryCode();
  await expect(recovered(ofScript.recoveryCode)).rejects.toMatchObject(INVALID);
  await vault.confirmRecoveryCode(ofScript.recoveryCode);
  expect(vault.getSnapshot().needsRecoveryCode).toBe(true);
  const { recoveryCode } = await vault.newRecoveryCode();
  await expect(recovered(code)).rejects.toMatchObject(INVALID);
  expect(await shownBy(await recovered(recoveryCode))).toEqual({ a: 'secret' });
});

test("once a code has given up the account's job, no later one has it", async () => {
  const { vault, code, recovered } = await withOneCode();
  const made = [
    await vault.newRecoveryCode({ recoversAccount: false }),
    await vault.newRecoveryCode(),
  ];
  for (const typed of [code, ...made.map(({ recoveryCode }) => recoveryCode)])
    await expect(recovered(typed)).rejects.toMatchObject(INVALID);
});
