import { createVault } from '../../src/client/vault/index.js';
import { changePrompts, withoutPrf } from './device-faults.js';
import { succeeded } from './device.js';
import { profileOf, valuesOf } from './stores.js';

export async function deviceOf(app, passkeys = []) {
  const profile = profileOf(app.device());
  const openTab = async () => {
    const client = profile.clientWith(passkeys);
    const vault = createVault(client);
    return { client, vault, notes: await profile.open({ vault }, client) };
  };
  return { ...profile, ...(await openTab()), openTab, passkeys, api: profile.network.device };
}

export async function owner(app, name = 'a') {
  const device = await deviceOf(app);
  const { userID } = await device.client.signUp(name);
  const { recoveryCode: code } = await device.vault.setUp();
  await device.notes.set(name, 'secret');
  await device.notes.synced();
  return { ...device, userID, code };
}

export async function signedIn(app, passkeys) {
  const device = await deviceOf(app, [...passkeys]);
  await device.client.signIn();
  return device;
}

export const shownBy = async ({ notes }) => (await notes.synced(), valuesOf(notes));
export const slotsIn = (entries) =>
  Object.keys(entries).filter((key) => /^\.vault\/.+\//.test(key));
export const LOCKED = { code: 'vault_locked' };

/** A new device of the account, whose passkey signs in but gives no secret. */
export async function lockedDevice(app, passkeys) {
  const device = await deviceOf(app, [...passkeys]);
  changePrompts(device.client, withoutPrf);
  await device.client.signIn();
  return device;
}

export const deleteVault = async (api) =>
  succeeded(
    await api.post('/api/batch', {
      delete: Object.keys(await api.entries()).filter((key) => key.startsWith('.vault/')),
    }),
  );
