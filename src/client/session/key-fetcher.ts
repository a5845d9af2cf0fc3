import type { Transport } from '../transport.js';
import { storeOfCopy } from './account-rows.js';
import type { SealingKey } from './sealing.js';
import type { Session } from './session.js';
import { userOf } from './state.js';

/** The answer to `GET /api/sealing-keys/:id`. */
interface KeysAnswer {
  name?: string;
  isLost: boolean;
  keys: SealingKey[];
}

/** Fetches accounts' sealing keys from the server. */
export class KeyFetcher {
  readonly #transport: Transport;
  readonly #session: Session;
  readonly #admitting = new Map<string, Promise<void>>();

  constructor(transport: Transport, session: Session) {
    this.#transport = transport;
    this.#session = session;
  }

  /**
   * Call it before an account that the server has named is shown. It gets the key that opens the
   * account's rows, and seals them later. It rejects only if some rows are sealed and that fails.
   */
  async admit(userID: string): Promise<void> {
    const { accounts, record, state } = this.#session;
    const isShown = userOf(state) === userID;
    // A token is given no key, and a page that keeps nothing on the device needs none.
    if (this.#transport.tokenEnd || !record.shouldPersist || !this.#session.storage) return;
    if (isShown && accounts.get(userID)?.keys?.length) return;
    const admitting = this.#admitting.get(userID) ?? this.#fetchOwn(userID, isShown);
    this.#admitting.set(userID, admitting);
    const ended = admitting.finally(() => this.#admitting.delete(userID));
    if (isShown) ended.catch(() => undefined);
    else await ended;
  }

  /** Makes the sealed rows of an absorbed or a lost account readable, until the session next changes. */
  async unseal(userID: string): Promise<void> {
    if (this.#session.accounts.isSealed(userID)) await this.fetch(userID);
  }

  /** Gets an account's keys. It fails with `forbidden` unless that is the caller's, or is absorbed or lost. */
  async fetch(userID: string, callerID?: string): Promise<KeysAnswer> {
    const transport = this.#transport;
    const answer = transport.parse<KeysAnswer>(
      await transport.send('GET', `/api/sealing-keys/${encodeURIComponent(userID)}`, {
        userID: callerID,
      }),
    );
    if (!Array.isArray(answer.keys)) throw transport.notOurServer();
    return { ...answer, keys: this.#session.sealing.add(userID, answer.keys) };
  }

  async #fetchOwn(userID: string, isShown: boolean): Promise<void> {
    const { accounts, record } = this.#session;
    const { sameEpoch } = record;
    const refreshed = accounts.refresh();
    try {
      const { name, keys } = await refreshed.then(() => this.fetch(userID));
      const copies =
        isShown || !keys[0] ? [] : (await this.#session.keysOf(userID)).map(storeOfCopy);
      const unchecked = [...new Set(copies)].filter((store) => store !== undefined);
      const row = accounts.update(userID, {
        name,
        keys,
        unchecked,
        isLost: undefined,
        copyTo: undefined,
      });
      await accounts.write(userID, row, [sameEpoch]);
    } catch (error) {
      // Without its key, the account's rows are only kept as they are when its session ends.
      if (accounts.isSealed(userID)) throw error;
    }
  }
}
