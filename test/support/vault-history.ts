// One user's vault through a random sequence of steps, with a stranger who sends crafted exports.

import { deepEqual } from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { codecSourceOf } from '../../src/client/store/codec.js';
import { createVault } from '../../src/client/vault/index.js';
import { changePrompts, withoutPrf } from './device-faults.js';
import { isBatch, loseAnswer, seeded } from './network.js';
import { backUp } from './restore.js';
import { profileOf } from './stores.js';
import {
  dataKeys,
  headerOf,
  listingOf,
  readWithCode,
  secretOf,
  slotFor,
  withHeader,
} from './vault-reader.js';
import { slotsIn } from './vaults.js';

/** Lets a step fail as a user's attempt may, but not with a fault of the test or the product. */
const refused = (error) => {
  if (!['vault_locked', 'network', 'cancelled'].includes(error.code)) throw error;
};

/** Nothing watches these vaults, so a device learns of a change only in a step that it takes. */
function newDevice(app, passkeys, hasPrf = true) {
  const profile = profileOf(app.device());
  const client = profile.clientWith(passkeys);
  if (!hasPrf) changePrompts(client, withoutPrf);
  const vault = createVault(client);
  const { network } = profile;
  return { client, vault, network, passkeys, refresh: codecSourceOf(vault).refresh };
}

export class VaultHistory {
  /** What was done, for the message of a failure. */
  log = [];
  /** How often a device reported nothing wrong, and so promised that the newest code works. */
  promises = 0;
  #app;
  #random;
  #stranger;
  #devices = [];
  /** The device that made the newest code. It never locks, so that someone knows of that code. */
  #maker;
  /** Whether the server has lost or altered an entry since that code was made. */
  #wasDisturbed = false;
  #codes = [];
  #userIDs = [];
  #restores = [];
  #written = 0;
  /** Every version of every entry that the user's accounts have had, as pairs of key and value. */
  #leaked = new Map();

  constructor(app, seed) {
    this.#app = app;
    this.#random = seeded(seed);
  }

  async run(stepCount) {
    const stranger = newDevice(this.#app, []);
    await stranger.client.signUp('Stranger');
    const { recoveryCode: code } = await stranger.vault.setUp();
    await stranger.client.set('theirs', await stranger.vault.encrypt('theirs', 'text'));
    const entries = await stranger.network.device.entries();
    this.#stranger = { code, entries, key: dataKeys(entries, code)[0] };
    await this.#signUp();

    const steps = Object.entries(this.#steps).flatMap(([name, [weight, step]]) =>
      Array.from({ length: weight }, () => [name, step] as const),
    );
    for (let n = 0; n < stepCount; n++) {
      const [name, step] = this.#random.pick(steps);
      const device = this.#random.pick(this.#devices);
      this.log.push(`${name} on ${this.#devices.indexOf(device)}`);
      await step(device).catch(refused);
      await this.#leak();
    }
    await this.#typeEveryCode(this.#maker);
    await this.#checkRecovery();
    for (const device of this.#devices) await this.#write(device).catch(refused);
    await this.#leak();
  }

  /** The user's values that the stranger reads with their code and every copy of the database. */
  readByStranger() {
    const read = readWithCode([...this.#leaked.values()], this.#stranger.code);
    return Object.keys(read).filter((key) => key.includes('mine'));
  }

  /** Makes a new code, and resolves to whether it unlocks a new device that has no other way in. */
  async canStillRecover() {
    await this.#newCode(this.#maker);
    await this.#checkRecovery();
    const recoveryCode = this.#codes.at(-1);
    const { vault } = await this.#signIn(false);
    await vault.unlock({ recoveryCode }).catch(refused);
    return vault.getSnapshot().status === 'unlocked';
  }

  #steps: Record<string, [weight: number, step: (device) => Promise<unknown>]> = {
    write: [4, (device) => this.#write(device)],
    check: [4, () => this.#checkRecovery()],
    signIn: [2, () => this.#signIn(this.#random.below(2) === 0)],
    addPasskey: [1, ({ client }) => client.passkeys.add()],
    lock: [2, async (device) => device !== this.#maker && device.vault.lock()],
    usePasskey: [1, ({ vault }) => vault.unlock()],
    typeOwnCode: [3, ({ vault }) => vault.unlock({ recoveryCode: this.#random.pick(this.#codes) })],
    typeStrangersCode: [4, ({ vault }) => vault.unlock({ recoveryCode: this.#stranger.code })],
    typeEveryCode: [2, (device) => this.#typeEveryCode(device)],
    newCode: [2, (device) => this.#newCode(device)],
    newCodeWithFault: [2, (device) => this.#withFault(device, () => this.#newCode(device))],
    startOver: [1, (device) => this.#newCode(device, { startOver: true })],
    import: [4, ({ client }) => this.#import(client)],
    alterHeader: [1, () => this.#alterHeader()],
    merge: [1, () => this.#merge()],
    backUp: [2, async () => this.#restores.push(await backUp(this.#app))],
    restore: [2, () => this.#restore()],
  };

  get #api() {
    return this.#maker.network.device;
  }

  async #leak() {
    for (const pair of Object.entries(await this.#api.entries()))
      this.#leaked.set(pair.join(), pair);
  }

  async #disturb(action) {
    this.#wasDisturbed = true;
    await action();
  }

  async #restore() {
    if (this.#restores.length === 0) return;
    await this.#disturb(this.#random.pick(this.#restores));
    await this.#signInAgain();
  }

  /** A restore and a merge end sessions. Which device comes back first decides what it finds. */
  async #signInAgain() {
    const devices = this.#random.below(2) ? this.#devices : this.#devices.toReversed();
    for (const { client } of devices) await client.signIn();
  }

  async #signUp() {
    const device = newDevice(this.#app, [], this.#random.below(3) > 0);
    this.#userIDs.push((await device.client.signUp('Me')).userID);
    this.#devices.push(device);
    const setUp = () => this.#newCode(device, {});
    if (this.#random.below(3) === 0) await this.#withFault(device, setUp).catch(refused);
    if (this.#maker !== device) await setUp();
    await this.#write(device);
    return device;
  }

  async #signIn(hasPrf) {
    const passkey = this.#random.pick(this.#devices.flatMap(({ passkeys }) => passkeys));
    const device = newDevice(this.#app, [passkey], hasPrf);
    await device.client.signIn();
    this.#devices.push(device);
    return device;
  }

  async #write({ client, vault, refresh }) {
    // A store follows the vault, so its device has heard of a restore by the time that it writes.
    await refresh();
    const key = `mine ${this.#written++}`;
    await client.set(key, await vault.encrypt(key, 'secret'));
  }

  /** What a user does when the app says that some keys have not been opened. */
  async #typeEveryCode({ vault }) {
    for (const recoveryCode of [this.#stranger.code, ...this.#codes])
      await vault.unlock({ recoveryCode }).catch(refused);
  }

  async #newCode(device, setUpOptions?) {
    const { vault } = device;
    const made = await (setUpOptions ? vault.setUp(setUpOptions) : vault.newRecoveryCode());
    this.#codes.push(made.recoveryCode);
    this.#maker = device;
    this.#wasDisturbed = false;
  }

  /** Loses one of the next batches, or its answer, and perhaps the network for the rest of the step. */
  async #withFault({ network }, action) {
    const { below } = this.#random;
    const [isApplied, staysOffline] = [below(3) > 0, below(2) === 0];
    let skipped = below(2);
    void network.once(
      (request) => isBatch(request) && skipped-- === 0,
      (send) =>
        (isApplied ? loseAnswer(send) : Promise.reject(new TypeError('Lost'))).finally(
          () => (network.isOffline = staysOffline),
        ),
    );
    await action().finally(() =>
      Object.assign(network, { isOffline: false, via: (_request, send) => send() }),
    );
  }

  async #import(client) {
    const { pick, below } = this.#random;
    const { code, key, entries } = this.#stranger;
    const current = await this.#api.entries();
    const secret = secretOf(code);
    const owner = pick(this.#userIDs);
    // A namesake of the stranger's own key would only hide the stranger's own value.
    const targetID = pick(slotsIn(current).filter((name) => !name.includes(key.id))).split('/')[1];
    const namesake = { id: targetID, bytes: randomBytes(32) };
    const forgeries = {
      owner: () => [slotFor(key, secret, { by: 'code', owner })],
      passkey: () => [slotFor(key, secret, { by: 'passkey', ref: this.#maker.passkeys[0].id })],
      listing: () => [listingOf(key, owner)],
      namesake: () => [slotFor(namesake, secret, { by: 'code', owner })],
      wrappedNamesake: () => [slotFor(namesake, key.bytes, { by: 'key', ref: key.id })],
      overwrite: () =>
        slotsIn(current).map((name) => ({
          key: name,
          value: withHeader(current[name], { owner: 'someone', ref: 'something' }),
        })),
    };
    const chosen = Object.keys(forgeries).filter((name) => below(name === 'owner' ? 2 : 4) === 0);
    this.log.push(`  with ${chosen.join()}`);
    const items = [
      ...Object.entries(entries).map(([name, value]) => ({ key: name, value })),
      ...chosen.flatMap((name) => forgeries[name]()),
    ];
    const distinct = [...new Map(items.map((item) => [item.key, item])).values()];
    const importFile = () => client.import(JSON.stringify(distinct));
    await (chosen.includes('overwrite') ? this.#disturb(importFile) : importFile());
  }

  async #alterHeader() {
    const current = await this.#api.entries();
    const name = this.#random.pick(slotsIn(current));
    if (!name) return;
    const fields = this.#random.pick([
      { owner: this.#userIDs[0] },
      { owner: 'someone' },
      { by: 'passkey', ref: this.#maker.passkeys[0].id },
    ]);
    this.log.push(`  ${headerOf(current[name]).by} to ${JSON.stringify(fields)}`);
    await this.#disturb(() => this.#api.fill({ [name]: withHeader(current[name], fields) }));
  }

  /** Merges in a new account that has a vault, on a device that has none, as our own pages do. */
  async #merge() {
    const passkeys = [this.#maker.passkeys[0]];
    const pages = profileOf(this.#app.device()).clientWith(passkeys);
    await pages.signIn();
    passkeys.push((await this.#signUp()).passkeys[0]);
    await pages.merge(this.#random.pick(['keepCurrentUser', 'keepProvidedUser']));
    await this.#signInAgain();
    // The tests' backups do not hold accounts and passkeys, so they cannot undo a merge.
    this.#restores = [];
  }

  async #checkRecovery() {
    for (const { refresh } of [...this.#devices, ...this.#devices]) await refresh();
    const entries = await this.#api.entries();
    const values = Object.keys(entries).filter((key) => !key.startsWith('.vault/'));
    // A device that never heard of the newest code cannot know that the server has lost it.
    for (const { vault } of this.#wasDisturbed ? [this.#maker] : this.#devices) {
      const { status, needsRecoveryCode, unopenedKeys } = vault.getSnapshot();
      if (status !== 'unlocked' || needsRecoveryCode || unopenedKeys) continue;
      this.promises++;
      const opened = Object.keys(readWithCode(entries, this.#codes.at(-1)));
      deepEqual(opened, values, `Recovery, after:\n${this.log.join('\n')}`);
    }
  }
}
