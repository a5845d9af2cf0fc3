import { expect, test } from 'vitest';
import { createClient } from '../../src/client/index.js';
import { createVault } from '../../src/client/vault/index.js';
import { startApp } from '../support/app.js';
import { startSite } from '../support/rollback.js';
import { deviceOf, shownBy } from '../support/vaults.js';

const INVALID = { code: 'invalid_enrollment' };

async function withOneCode(site) {
  const device = await deviceOf(site);
  await device.client.signUp('Me');
  const { recoveryCode: code } = await device.vault.setUp({ recoversAccount: true });
  await device.notes.set('a', 'secret');
  await device.notes.synced();
  const recovered = async (typed) => {
    const fresh = await deviceOf(site);
    await fresh.client.recovery.accept(typed);
    return fresh;
  };
  return { ...device, code, recovered };
}

test("a new code takes over the account's job from a code that a rollback has brought back", async () => {
  const site = await startSite();
  const { vault, code, recovered } = await withOneCode(site);
  const rollBack = await site.copy();
  const { recoveryCode: lost } = await vault.newRecoveryCode();
  await rollBack();
  // The device repairs the vault, and so deletes the slot that the account's code names.
  await vault.confirmRecoveryCode(lost);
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
  const { recoveryCode } = await vault.newRecoveryCode();
  await expect(recovered(code)).rejects.toMatchObject(INVALID);
  expect(await shownBy(await recovered(recoveryCode))).toEqual({ a: 'secret' });
});

test("once a code has given up the account's job, no later one has it", async () => {
  const { vault, code, recovered } = await withOneCode(await startApp());
  const made = [
    await vault.newRecoveryCode({ recoversAccount: false }),
    await vault.newRecoveryCode(),
  ];
  for (const typed of [code, ...made.map(({ recoveryCode }) => recoveryCode)])
    await expect(recovered(typed)).rejects.toMatchObject(INVALID);
});
