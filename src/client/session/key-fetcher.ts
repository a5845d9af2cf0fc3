import type { Transport } from '../transport.js';
import { holderOf } from './account-rows.js';
import type { KnownAccount } from './known-accounts.js';
import { canSeal, type SealingKey } from './sealing.js';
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
  readonly #admitting = new Map<string, Promise<SealingKey[]>>();

  constructor(transport: Transport, session: Session) {
    this.#transport = transport;
    this.#session = session;
  }

  /**
   * Call it before an account that the server has named is shown, with `null` for the session of a
   * ceremony. It gets the keys that open the account's rows, and seal them later. It rejects only if
   * some rows are sealed and that fails. Pass the result on in the event `identified`.
   */
  async admit(userID: string, sessionID: string | null): Promise<SealingKey[]> {
    const { accounts, record, state } = this.#session;
    // A token is given no key, and a page that keeps nothing on the device needs none.
    if (this.#transport.tokenEnd || !record.shouldPersist || !this.#session.storage) return [];
    const knownID =
      userOf(state) === userID && 'sessionID' in state && (state.sessionID ?? sessionID);
    const isNewSession = !sessionID || sessionID !== knownID;
    const held = accounts.get(userID)?.sealingKeys;
    if (!isNewSession && held && (held[0] || !canSeal())) return [];
    const admitting = this.#admitting.get(userID) ?? this.#fetchOwn(userID, isNewSession);
    this.#admitting.set(userID, admitting);
    const ended = admitting.finally(() => this.#admitting.delete(userID));
    if (isNewSession) return ended;
    ended.catch(() => undefined);
    return [];
  }

  /** Gets the key of an absorbed or a lost account, if its rows are sealed. */
  async fetchIfSealed(userID: string): Promise<void> {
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

  async #fetchOwn(userID: string, isNewSession: boolean): Promise<SealingKey[]> {
    const session = this.#session;
    const { accounts, record } = session;
    const { sameEpoch } = record;
    await accounts.refresh();
    let found: Partial<KnownAccount> = {};
    try {
      const { name, keys } = await this.fetch(userID);
      found = {
        name,
        sealingKeys: keys,
        isLost: undefined,
        isKeyLost: undefined,
        copyTo: undefined,
      };
    } catch (error) {
      // Without its key, the account's rows are only kept as they are when its session ends.
      if (accounts.isSealed(userID)) throw error;
    }
    const keys = found.sealingKeys ?? session.sealing.keys.get(userID) ?? [];
    // A copy that could not be sealed must not outlast a sign-out.
    if (isNewSession && keys[0]) {
      const holders = (await session.rowKeysOf(userID).catch(() => [])).map(holderOf);
      found.unchecked = [...new Set(holders)].filter((holder) => holder !== undefined);
    }
    if (Object.keys(found).length > 0)
      await accounts
        .write(userID, accounts.update(userID, found), [sameEpoch])
        .catch(() => undefined);
    return keys;
  }
}
