import { hasCode } from '../errors.js';
import { PassKeyValueError, type Client } from '../index.js';
import { internalsOf } from '../internals.js';
import { CODEC_SOURCE, VAULT_PREFIX, type Codec, type CodecSource } from '../store/codec.js';
import { locked, signedOut } from '../store/errors.js';
import { backOffMs, pause } from '../timing.js';
import { Actions } from './actions.js';
import { PRF_INPUT } from './format.js';
import { KeyManager } from './key-manager.js';
import type { Vault, VaultSnapshot } from './types.js';

export type * from './types.js';

const LOADING: VaultSnapshot = { status: 'loading', passkeyIDs: [], needsRecoveryCode: false };
/** How long an unlock waits for its stores, so that the app's next line finds them filled. */
const STORE_PATIENCE_MS = 2000;

/**
 * Makes the client's vault, which encrypts values with a key that the user's passkey unlocks. Call
 * it before any sign-in, whose prompt then unlocks the vault too.
 *
 * It throws a `TypeError` if the client has a vault already.
 *
 * @example
 * const vault = createVault(client);
 * const notes = createStore(client, { prefix: 'notes/', vault });
 * await client.signUp('Me');
 * const { recoveryCode } = await vault.setUp(); // show it now: it is never given again
 */
export function createVault(client: Client): Vault {
  const internals = internalsOf(client);
  if (internals.prf)
    throw new TypeError('This client has a vault already. Make it once, and share it.');
  const listeners = new Set<() => unknown>();
  const slots = client.live({ prefix: VAULT_PREFIX });
  let snapshot = LOADING;
  let told: unknown[] = [];
  let unfollow: (() => void) | undefined;

  const publish = (): Promise<void> => {
    const next = keyManager.describe();
    if (JSON.stringify(next) !== JSON.stringify(snapshot)) snapshot = next;
    const state = [
      snapshot,
      keyManager.userID,
      keyManager.userID && keyManager.codecFor(keyManager.userID),
    ];
    const isNews = state.some((part, index) => part !== told[index]);
    told = state;
    const heard = [...(isNews ? listeners : [])].map(async (listener) => listener());
    return pause(STORE_PATIENCE_MS, undefined, Promise.all(heard));
  };
  let isTendDue = false;
  let retry: ReturnType<typeof setTimeout> | undefined;
  // A failure leaves the snapshot as it was.
  const reconcileSlots = async (attempt = 0): Promise<void> => {
    if (isTendDue) return;
    isTendDue = true;
    clearTimeout(retry);
    const work = (): Promise<unknown> => {
      isTendDue = false;
      return keyManager.reconcileSlots();
    };
    await keyManager.enqueue(work).catch((error: unknown) => {
      if (
        listeners.size === 0 ||
        hasCode(error, 'unauthenticated', 'account_mismatch', 'forbidden')
      )
        return;
      retry = setTimeout(() => void reconcileSlots(attempt + 1), backOffMs(attempt, 500, 30_000));
    });
  };
  const keyManager: KeyManager = new KeyManager(internals, publish, () => {
    void keyManager.noticeLock().then(publish);
    void reconcileSlots();
  });
  const actions = new Actions(internals, keyManager);
  const loaded = keyManager.enqueue(() => keyManager.recall());
  void reconcileSlots();

  const watch = (listener: () => unknown): (() => void) => {
    listeners.add(listener);
    unfollow ??= slots.subscribe(
      ({ status }) => status !== 'connecting' && status !== 'offline' && void reconcileSlots(),
    );
    return () => {
      if (!listeners.delete(listener) || listeners.size > 0) return;
      clearTimeout(retry);
      unfollow?.();
      unfollow = undefined;
    };
  };

  internals.prf = {
    input: PRF_INPUT,
    onPasskeys: (user, promptResult) =>
      keyManager.enqueue(() => actions.afterCeremony(user, promptResult)).catch(() => undefined),
  };
  internals.session.listeners.add((event) => {
    const { type } = event;
    // At once, or `encrypt` would go on with the last account's key until the slots are read.
    if ('user' in event && keyManager.userID && keyManager.userID !== event.user.userID)
      keyManager.userID = undefined;
    if (type !== 'leaving') return type !== 'signed_out' && reconcileSlots();
    keyManager.forget();
    keyManager.userID = null;
    return publish();
  });

  const refresh = (): Promise<unknown> => keyManager.enqueue(() => keyManager.refresh());
  const codec = async (): Promise<Codec> => {
    await loaded;
    if (!keyManager.userID) await refresh();
    if (!keyManager.userID) throw signedOut();
    const found = keyManager.codecFor(keyManager.userID);
    if (!found) throw locked();
    return found;
  };

  const vault: Vault = {
    getSnapshot: () => snapshot,
    getServerSnapshot: () => LOADING,
    subscribe(listener) {
      let seen = snapshot;
      listener(seen);
      // A listener that throws is reported as the page's own error, and holds up nothing.
      return watch(() => seen !== (seen = snapshot) && queueMicrotask(() => listener(snapshot)));
    },
    setUp: ({ startOver = false } = {}) => keyManager.enqueue(() => actions.setUp(startOver)),
    unlock: ({ recoveryCode } = {}) =>
      keyManager.enqueue(() =>
        recoveryCode === undefined
          ? actions.unlockWithPasskey()
          : actions.unlockWithCode(recoveryCode),
      ),
    async lock() {
      const erased = keyManager.erase();
      await Promise.all([publish(), erased]);
    },
    newRecoveryCode: () => keyManager.enqueue(() => actions.newRecoveryCode()),
    async encrypt(key, text) {
      if (typeof text !== 'string' || /\p{Cs}/u.test(text))
        throw new PassKeyValueError('invalid_request', 'The value must be well-formed text.');
      return (await codec()).seal(internals.parseKey(key), text);
    },
    async decrypt(key, stored) {
      const text = await (await codec()).open(internals.parseKey(key), stored);
      if (text !== undefined) return text;
      throw new PassKeyValueError(
        'unreadable',
        'This value was not encrypted for this key, or not with a key that this device holds.',
      );
    },
  };
  const codecs: CodecSource = { loaded, watch, refresh, codecFor: (id) => keyManager.codecFor(id) };
  return Object.assign(vault, { [CODEC_SOURCE]: codecs });
}
