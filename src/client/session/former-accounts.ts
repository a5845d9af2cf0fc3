// Puts away what the device has of the accounts that are not signed in. Every step can be repeated,
// by any tab, so whatever a closed tab has left undone is finished by the next page.

import type { Platform } from '../platform/platform.js';
import type { Key } from '../platform/storage.js';
import { backOffMs, createQueue } from '../platform/timing.js';
import type { Transport } from '../transport.js';
import { isStoreData, isVaultKey } from './account-rows.js';
import { sealAccount } from './seal-account.js';
import type { Session } from './session.js';
import { userOf } from './state.js';

/** After this many, only a reconnection or a change of the session brings another, so that Node can exit. */
const MAX_RETRIES = 8;

/** The answer to `GET /api/account-status/:id`. */
interface StatusAnswer {
  status: 'active' | 'merged' | 'deleted' | 'lost';
  keyIDs: string[];
}

/** Seals, erases or keeps each former account's rows, as the server says what has become of it. */
export class FormerAccounts {
  readonly #platform: Platform;
  readonly #transport: Transport;
  readonly #session: Session;
  readonly #server: string;
  readonly #enqueue = createQueue();
  /** The accounts that the user has signed out of, which are sealed without asking the server. */
  readonly #signedOut = new Set<string>();
  /** A run that is waiting in the queue. Further calls share it. */
  #queued: Promise<void> | undefined;
  #failures = 0;
  #cancelRetry: (() => void) | undefined;

  constructor(platform: Platform, transport: Transport, session: Session, server: string) {
    this.#platform = platform;
    this.#transport = transport;
    this.#session = session;
    this.#server = server;
  }

  /** Deals with every former account. It never rejects: after a failure it runs again by itself. */
  settle(): Promise<void> {
    return (this.#queued ??= this.#enqueue(async () => {
      this.#queued = undefined;
      this.#cancelRetry?.();
      const { accounts, sealing, state, record } = this.#session;
      if (state.status === 'unknown') return;
      if (state.status === 'signing_out' && state.userID) this.#signedOut.add(state.userID);
      this.#signedOut.delete(`${userOf(state)}`);
      const others = [
        ...(state.status === 'ended' ? [state.userID] : []),
        ...accounts.list().map(({ userID }) => userID),
        ...sealing.keys.keys(),
      ];
      let hasFailed = false;
      for (const userID of new Set([...this.#signedOut, ...others]))
        if (userID !== userOf(state))
          await this.#settleAccount(userID).catch(() => (hasFailed = true));
      await this.#session.describeEnded();
      this.#failures = hasFailed ? this.#failures + 1 : 0;
      if (hasFailed && record.shouldPersist && this.#failures <= MAX_RETRIES) {
        const delayMs = backOffMs(this.#platform, this.#failures, 250, 30_000);
        this.#cancelRetry = this.#platform.after(delayMs, () => void this.settle());
      }
    }));
  }

  /** Seals what a sign-out has left of an account. It waits for no request, and never rejects. */
  async sealSignedOut(userID: string): Promise<void> {
    this.#signedOut.add(userID);
    await this.#putAway(userID).catch(() => void this.settle());
  }

  async #settleAccount(userID: string): Promise<void> {
    const session = this.#session;
    const { accounts, sealing } = session;
    await accounts.refresh();
    if (this.#signedOut.has(userID)) return this.#putAway(userID);
    // Another tab has sealed the account, but this one may have saved a row since.
    if (!accounts.get(userID)?.sealingKeys && sealing.keys.get(userID)?.length)
      await this.#putAway(userID);
    if (!this.#isEnded(userID) && !(await this.#hasData(userID))) return this.#putAway(userID);

    const { status, keyIDs } = this.#transport.parse<StatusAnswer>(
      await this.#transport.send('GET', `/api/account-status/${userID}`),
    );
    if (!Array.isArray(keyIDs)) throw this.#transport.notOurServer();
    if (await this.#isSignedIn(userID)) return;
    if (status === 'deleted') return session.forgetDeleted(userID);
    const [key] = sealing.keys.get(userID) ?? [];
    const isLost = status === 'lost' || undefined;
    const isKeyLost = (key && !keyIDs.includes(key.id)) || undefined;
    const known = accounts.get(userID);
    if (isLost !== known?.isLost || isKeyLost !== known?.isKeyLost)
      await session.updateAccount(userID, { isLost, isKeyLost, copyTo: isLost && known?.copyTo });
    if (key) await this.#putAway(userID);
  }

  /** Seals an account's rows and forgets its key. If they hold no data, it deletes them instead. */
  async #putAway(userID: string): Promise<void> {
    const { accounts, record, sealing } = this.#session;
    const storage = record.shouldPersist ? this.#platform.storage : undefined;
    while (storage) {
      const unchanged = accounts.unchanged(userID);
      const known = accounts.get(userID) ?? { userID };
      // A key that the server could not give back must not be forgotten. Nor is a lost account's, since
      // the device has the only copy of its data, and the operator may yet start afresh.
      const isKeyKept = known.sealingKeys && (known.isLost ?? known.isKeyLost);
      const keys = isKeyKept ? [] : (sealing.keys.get(userID) ?? []);
      if (await this.#isSignedIn(userID)) return;
      const sealed = await sealAccount(storage, this.#server, userID, keys, unchanged);
      if (!sealed) {
        await accounts.refresh();
        continue;
      }
      const { rowKeys, preconditions } = sealed;
      const isKept = this.#isEnded(userID) || this.#isAnyData(userID, rowKeys);
      if (isKept && isKeyKept) return;
      const row = {
        ...known,
        ...(keys[0] && { sealingKeys: undefined }),
        ...(this.#signedOut.has(userID) && { name: undefined }),
      };
      const erasures = isKept ? [] : rowKeys.map((key) => ({ key }));
      if (await accounts.write(userID, isKept ? row : undefined, preconditions, erasures)) break;
    }
    // The account may have signed in meanwhile, and its stores would find no rows without the key.
    if (userOf(this.#session.state) === userID) return;
    sealing.forget(userID);
    this.#signedOut.delete(userID);
  }

  #isEnded(userID: string): boolean {
    const { state } = this.#session;
    return state.status === 'ended' && state.userID === userID;
  }

  async #isSignedIn(userID: string): Promise<boolean> {
    const session = this.#session;
    const inRecord = await session.record.signedInUserID();
    return userOf(session.state) === userID || (inRecord === userID && !this.#isEnded(userID));
  }

  async #hasData(userID: string): Promise<boolean> {
    const rowKeys = await this.#session.rowKeysOf(userID);
    return this.#isAnyData(userID, rowKeys) || (await this.#session.countUnsent(userID)) > 0;
  }

  /** Once a lost account's values are copied, its vault's keys open nothing. */
  #isAnyData(userID: string, rowKeys: Key[]): boolean {
    const isCopied = !!this.#session.accounts.get(userID)?.copyTo;
    return rowKeys.some((key) => isStoreData(key) || (isVaultKey(key) && !isCopied));
  }
}
