// The vault encrypts an account's values on the device. docs/vault-format.md defines its terms:
//
// - A data key encrypts values. An account has one, or several after an account merge or an import.
// - A slot is an entry under `.vault/` that holds a data key, wrapped (encrypted) under a secret.
// - An unlock secret opens slots. It is a passkey's PRF output, a recovery code or another data key.
// - An own key is a data key that only this account's user can know. rules.ts says which are.
// - A listing is an entry that names an own key, and a code record names its newest code's slot.
// - A keyring is the data keys and passkey secrets that a tab holds for one account.

import { signedOut } from '../errors.js';
import type { Client } from '../index.js';
import { internalsOf } from '../internals.js';
import { parseKey } from '../keys.js';
import { PassKeyValueError } from '../passkeyvalue-error.js';
import { requireWebCrypto } from '../recovery-code.js';
import { CODEC_SOURCE, type CodecSource } from '../store/codec.js';
import { LOADING, VaultController } from './controller.js';
import { encryptExisting } from './encrypt-existing.js';
import { locked } from './errors.js';
import { PRF_INPUT } from './format.js';
import type { VaultCodec } from './keyrings.js';
import { PasskeySecrets } from './passkey-secrets.js';
import { RecoveryCodes } from './recovery-codes.js';
import type { Vault } from './types.js';
import { Unlocking } from './unlocking.js';

export type * from './types.js';

/**
 * Makes the client's vault, which encrypts values with a key that the user's passkey unlocks. Call
 * it before any sign-in, whose prompt then unlocks the vault too.
 *
 * A client has one vault, so a second call returns the first call's.
 *
 * @example
 * const vault = createVault(client);
 * const notes = createStore(client, { prefix: 'notes/', vault });
 * await client.signUp('Me');
 * const { recoveryCode } = await vault.setUp(); // show it now: it is never given again
 */
export function createVault(client: Client): Vault {
  const internals = internalsOf(client);
  if (internals.vault) return internals.vault.instance as Vault;
  const { session } = internals;
  const controller = new VaultController(internals);
  const { keyManager, keyrings } = controller;
  const passkeySecrets = new PasskeySecrets(internals, keyrings);
  const unlocking = new Unlocking(internals, keyManager, passkeySecrets);
  const codes = new RecoveryCodes(internals, keyManager, keyrings, passkeySecrets);
  let timesLocked = 0;

  const runAction = async <Result>(action: () => Promise<Result>): Promise<Result> => {
    requireWebCrypto();
    return controller.run(action);
  };
  /** Asks the server for the slots, unless the vault's status is known without them. */
  const ensureStatusKnown = async (): Promise<void> => {
    await controller.loaded;
    const isUndecided = (): boolean => ['loading', 'signed_out'].includes(keyManager.status);
    if (isUndecided()) await controller.run(async () => isUndecided() && keyManager.refresh());
  };
  const codecOf = (userID: string | null | undefined): VaultCodec => {
    if (!userID) throw signedOut();
    const codec = keyrings.codecFor(userID);
    if (!codec) throw locked(keyManager.status);
    return codec;
  };
  const requireCodec = async (): Promise<VaultCodec> => {
    requireWebCrypto();
    await ensureStatusKnown();
    return codecOf(session.userID);
  };

  const vault: Vault = {
    getSnapshot: () => controller.snapshot,
    getServerSnapshot: () => LOADING,
    subscribe(listener) {
      let seen = controller.snapshot;
      listener(seen);
      return controller.watch(() => {
        if (seen === controller.snapshot) return;
        seen = controller.snapshot;
        // In a microtask, a listener that throws is reported as the page's error and stops nothing.
        queueMicrotask(() => listener(controller.snapshot));
      });
    },
    setUp: (options = {}) => runAction(() => codes.setUp(options)),
    unlock({ recoveryCode } = {}) {
      const timesLockedAtCall = timesLocked;
      return runAction(async () => {
        // The call may have waited in the queue, and a later `lock` must have the last word.
        if (timesLocked !== timesLockedAtCall) throw locked('locked');
        await (recoveryCode === undefined
          ? unlocking.withPasskey()
          : unlocking.withCode(recoveryCode));
      });
    },
    async lock() {
      timesLocked++;
      if (!session.isLoaded) await session.loaded;
      controller.repairBeforeLock();
      const userID = session.userID ?? session.expectedUserID ?? '';
      // This bypasses the queue, so that locking waits for neither a request nor a prompt.
      const erased = keyrings
        .erase(session.endedSession ? '' : userID)
        .finally(() => controller.publish());
      await Promise.all([erased, controller.publish()]);
    },
    newRecoveryCode: ({ recoversAccount } = {}) => runAction(() => codes.replace(recoversAccount)),
    confirmRecoveryCode: (code) => runAction(() => codes.confirm(code)),
    async encryptExisting({ prefix }) {
      // A missing prefix must not be taken for the empty one, which would encrypt every entry.
      if (typeof prefix !== 'string')
        throw new PassKeyValueError('invalid_request', "Give a prefix, or '' for every entry.");
      // Only the refresh is queued, so that a long run holds up nothing else of the vault.
      const { userID } = await runAction(() => keyManager.refresh());
      codecOf(userID);
      const target = { userID, prefix: prefix.normalize('NFC') };
      return encryptExisting(internals, { ...target, requireCodec: () => codecOf(userID) });
    },
    async encrypt(key, text) {
      if (typeof text !== 'string' || /\p{Cs}/u.test(text))
        throw new PassKeyValueError('invalid_request', 'The value must be well-formed text.');
      return (await requireCodec()).encode(parseKey(key), text);
    },
    decrypt: async (key, stored) => (await requireCodec()).decrypt(parseKey(key), stored),
  };

  internals.vault = {
    instance: vault,
    prfInput: PRF_INPUT,
    onPasskeysChanged({ userID, mergedFrom }, result) {
      keyrings.absorbedIDs.set(userID, mergedFrom);
      // A lock or a sign-out while the job is queued drops this keyring, and with it the secret.
      const keyring = keyrings.of(userID);
      return controller
        .run(() => unlocking.onPasskeysChanged(keyring, result))
        .catch(() => undefined);
    },
  };
  const codecs: CodecSource = {
    loaded: controller.loaded,
    codecFor: (userID) => keyrings.codecFor(userID),
    lockedError: () =>
      ['locked', 'absent'].includes(keyManager.status) ? locked(keyManager.status) : undefined,
    ensureStatusKnown,
    loadKeys: (userID) => keyrings.load(userID),
    refresh: () => controller.run(() => keyManager.refresh()),
    watch: (onChange) => controller.watch(onChange),
  };
  return Object.assign(vault, { [CODEC_SOURCE]: () => codecs });
}
