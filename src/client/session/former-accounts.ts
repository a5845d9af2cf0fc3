// Puts away what the device has of the accounts that are not signed in. Every step can be repeated,
// by any tab, so whatever a closed tab has left undone is finished by the next page.

import { createQueue } from '../platform/timing.js';
import type { Transport } from '../transport.js';
import { sealAccount } from './seal-account.js';
import type { DeviceStorage, Key } from '../platform/storage.js';
import { isStoreData, isVaultKey } from './account-rows.js';
import type { Session } from './session.js';
import { userOf } from './state.js';

/** The answer to `GET /api/account-status/:id`. */
interface StatusAnswer {
  status: 'active' | 'merged' | 'deleted' | 'lost';
  keyIDs: string[];
}

/** Seals, erases or keeps each former account's rows, as the server says what has become of it. */
export class FormerAccounts {
  readonly #transport: Transport;
  readonly #session: Session;
  readonly #storage: DeviceStorage | undefined;
  readonly #server: string;
  readonly #enqueue = createQueue();
  /** A run that is waiting in the queue. Further calls share it. */
  #queued: Promise<void> | undefined;

  constructor(
    transport: Transport,
    session: Session,
    storage: DeviceStorage | undefined,
    server: string,
  ) {
    this.#transport = transport;
    this.#session = session;
    this.#storage = storage;
    this.#server = server;
  }

  /** Deals with every former account. It never rejects: what fails is tried again by the next call. */
  settle(): Promise<void> {
    return (this.#queued ??= this.#enqueue(async () => {
      this.#queued = undefined;
      const { accounts, sealing, state } = this.#session;
      if (state.status === 'unknown') return;
      const userIDs = new Set([
        ...(state.status === 'ended' ? [state.userID] : []),
        ...accounts.list().map(({ userID }) => userID),
        ...sealing.keys.keys(),
      ]);
      const leaving = state.status === 'signing_out' ? state.userID : undefined;
      if (leaving) await this.sealSignedOut(leaving);
      for (const userID of userIDs)
        if (leaving === undefined && userID !== userOf(state))
          await this.#settleAccount(userID).catch(() => undefined);
      await this.#session.describeEnded();
    }));
  }

  /** Seals what a sign-out has left of an account. It needs no network, and never rejects. */
  async sealSignedOut(userID: string): Promise<void> {
    await this.#seal(userID, true).catch(() => undefined);
  }

  async #settleAccount(userID: string): Promise<void> {
    const session = this.#session;
    const { accounts, sealing } = session;
    await accounts.refresh();
    // Another tab has sealed the account, but this one may have saved a row since.
    if (!accounts.get(userID)?.keys && sealing.keys.get(userID)?.length) await this.#seal(userID);
    if (!this.#isEnded(userID) && !(await this.#hasData(userID))) return this.#seal(userID);

    const { status, keyIDs } = this.#transport.parse<StatusAnswer>(
      await this.#transport.send('GET', `/api/account-status/${userID}`),
    );
    if (!Array.isArray(keyIDs) || (await this.#isSignedIn(userID))) return;
    if (status === 'deleted') return session.forgetDeleted(userID);
    const isLost = status === 'lost' || undefined;
    if (isLost !== accounts.get(userID)?.isLost)
      await session.updateAccount(userID, { isLost, copyTo: undefined });
    // A key that the server could not give back must not be forgotten. Nor is a lost account's, since
    // the device has the only copy of its data, and the operator may yet start afresh.
    const [key] = sealing.keys.get(userID) ?? [];
    if (!isLost && key && keyIDs.includes(key.id)) await this.#seal(userID);
  }

  async #seal(userID: string, isSignedOut = false): Promise<void> {
    const { accounts, record, sealing } = this.#session;
    const storage = this.#storage;
    for (let isDone = !storage || !record.shouldPersist; storage && !isDone;) {
      const unchanged = accounts.unchanged(userID);
      const keys = sealing.keys.get(userID) ?? [];
      if (await this.#isSignedIn(userID)) return;
      const rows = await sealAccount(storage, this.#server, userID, keys, unchanged);
      const known = accounts.get(userID) ?? { userID };
      // Without any data, what is left is how far the stores' batches had got, and a lost account's keys.
      const isKept = this.#isEnded(userID) || this.#isAnyData(userID, rows?.keys ?? []);
      const row = {
        ...known,
        ...(keys[0] && { keys: undefined }),
        ...(isSignedOut && { name: undefined }),
      };
      if (!rows) await accounts.refresh();
      else if (isKept) isDone = await accounts.write(userID, row, rows.preconditions);
      else
        isDone = await accounts.write(
          userID,
          undefined,
          rows.preconditions,
          rows.keys.map((key) => ({ key })),
        );
    }
    sealing.forget(userID);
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
    const keys = await this.#session.keysOf(userID);
    return this.#isAnyData(userID, keys) || (await this.#session.countUnsent(userID)) > 0;
  }

  /** Once a lost account's values are copied, its vault's keys open nothing. */
  #isAnyData(userID: string, keys: Key[]): boolean {
    const isCopied = !!this.#session.accounts.get(userID)?.copyTo;
    return keys.some((key) => isStoreData(key) || (isVaultKey(key) && !isCopied));
  }
}
