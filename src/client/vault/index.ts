import { hasCode } from '../errors.js';
import { PassKeyValueError, type Client } from '../index.js';
import { linkOf } from '../link.js';
import { KEYRING, VAULT_PREFIX, type Codec, type Keyring } from '../store/codec.js';
import { locked, signedOut } from '../store/errors.js';
import { backOffMs, pause } from '../waiting.js';
import { Actions } from './actions.js';
import { PRF_INPUT } from './format.js';
import { Keeper } from './keeper.js';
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
  const link = linkOf(client);
  if (link.prf) throw new TypeError('This client has a vault already. Make it once, and share it.');
  const listeners = new Set<() => unknown>();
  const slots = client.live({ prefix: VAULT_PREFIX });
  let snapshot = LOADING;
  let told: unknown[] = [];
  let unfollow: (() => void) | undefined;

  const publish = (): Promise<void> => {
    const next = keeper.describe();
    if (JSON.stringify(next) !== JSON.stringify(snapshot)) snapshot = next;
    const state = [snapshot, keeper.userID, keeper.userID && keeper.codecFor(keeper.userID)];
    const isNews = state.some((part, index) => part !== told[index]);
    told = state;
    const heard = [...(isNews ? listeners : [])].map(async (listener) => listener());
    return pause(STORE_PATIENCE_MS, undefined, Promise.all(heard));
  };
  let isTendDue = false;
  let retry: ReturnType<typeof setTimeout> | undefined;
  // A failure leaves the snapshot as it was.
  const tend = async (attempt = 0): Promise<void> => {
    if (isTendDue) return;
    isTendDue = true;
    clearTimeout(retry);
    const work = (): Promise<unknown> => {
      isTendDue = false;
      return keeper.tend();
    };
    await keeper.inTurn(work).catch((error: unknown) => {
      if (
        listeners.size === 0 ||
        hasCode(error, 'unauthenticated', 'account_mismatch', 'forbidden')
      )
        return;
      retry = setTimeout(() => void tend(attempt + 1), backOffMs(attempt, 500, 30_000));
    });
  };
  const keeper: Keeper = new Keeper(link, publish, () => {
    void keeper.noticeLock().then(publish);
    void tend();
  });
  const actions = new Actions(link, keeper);
  const loaded = keeper.inTurn(() => keeper.recall());
  void tend();

  const watch = (listener: () => unknown): (() => void) => {
    listeners.add(listener);
    unfollow ??= slots.subscribe(
      ({ status }) => status !== 'connecting' && status !== 'offline' && void tend(),
    );
    return () => {
      if (!listeners.delete(listener) || listeners.size > 0) return;
      clearTimeout(retry);
      unfollow?.();
      unfollow = undefined;
    };
  };

  link.prf = {
    input: PRF_INPUT,
    onPasskeys: (user, proved) =>
      keeper.inTurn(() => actions.afterCeremony(user, proved)).catch(() => undefined),
  };
  link.session.listeners.add((event) => {
    const { type } = event;
    // At once, or `encrypt` would go on with the last account's key until the slots are read.
    if ('user' in event && keeper.userID && keeper.userID !== event.user.userID)
      keeper.userID = undefined;
    if (type !== 'leaving') return type !== 'signed_out' && tend();
    keeper.forget();
    keeper.userID = null;
    return publish();
  });

  const refresh = (): Promise<unknown> => keeper.inTurn(() => keeper.refresh());
  const codec = async (): Promise<Codec> => {
    await loaded;
    if (!keeper.userID) await refresh();
    if (!keeper.userID) throw signedOut();
    const found = keeper.codecFor(keeper.userID);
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
    setUp: ({ startOver = false } = {}) => keeper.inTurn(() => actions.setUp(startOver)),
    unlock: ({ recoveryCode } = {}) =>
      keeper.inTurn(() =>
        recoveryCode === undefined
          ? actions.unlockWithPasskey()
          : actions.unlockWithCode(recoveryCode),
      ),
    async lock() {
      const erased = keeper.erase();
      await Promise.all([publish(), erased]);
    },
    newRecoveryCode: () => keeper.inTurn(() => actions.newRecoveryCode()),
    async encrypt(key, text) {
      if (typeof text !== 'string' || /\p{Cs}/u.test(text))
        throw new PassKeyValueError('invalid_request', 'The value must be well-formed text.');
      return (await codec()).seal(link.parseKey(key), text);
    },
    async decrypt(key, stored) {
      const text = await (await codec()).open(link.parseKey(key), stored);
      if (text !== undefined) return text;
      throw new PassKeyValueError(
        'unreadable',
        'This value was not encrypted for this key, or not with a key that this device holds.',
      );
    },
  };
  const keyring: Keyring = { loaded, watch, refresh, codecFor: (id) => keeper.codecFor(id) };
  return Object.assign(vault, { [KEYRING]: keyring });
}
