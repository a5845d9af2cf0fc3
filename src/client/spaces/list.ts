import { runOnEachChange, SPACE_LIST } from '../change-notifier.js';
import { isOurError } from '../errors.js';
import type { ClientInternals } from '../internals.js';
import type { Key } from '../platform/storage.js';
import { createQueue } from '../platform/timing.js';
import type { Following } from '../session/follow.js';
import { Subscribers } from '../subscribers.js';
import type { SpacesSnapshot, SpaceWithMembers } from './types.js';

/** The snapshot of a list that nobody has asked for. */
export const LOADING: SpacesSnapshot = { status: 'loading', userID: null, spaces: [], error: null };

/** The list's name in the device's storage, where it is erased and sealed as a store's copy is. */
const NAME = 'spaces';

/** The signed-in account's spaces with their members, in memory and on the device. */
export class SpaceList {
  readonly #internals: ClientInternals;
  readonly #subscribers = new Subscribers(() => this.snapshot);
  /** One request at a time, so that an earlier answer never replaces a later one. */
  readonly #enqueue = createQueue();
  #snapshot = LOADING;
  #following: Following | undefined;

  constructor(internals: ClientInternals) {
    this.#internals = internals;
  }

  /** It never shows another account's spaces, although only subscribers follow the session. */
  get snapshot(): SpacesSnapshot {
    const { session } = this.#internals;
    if (this.#snapshot.userID && this.#snapshot.userID !== session.userID)
      this.#publish({ ...LOADING, status: session.hasNoAccountToShow ? 'signed_out' : 'loading' });
    return this.#snapshot;
  }

  /** Does the work of `client.spaces.subscribe`. */
  subscribe(listener: (snapshot: SpacesSnapshot) => void): () => void {
    this.#following ??= this.#follow();
    return this.#subscribers.add(listener, () => {
      this.#following?.stop();
      this.#following = undefined;
      if (this.#snapshot.status === 'live') this.#publish({ status: 'connecting' });
    });
  }

  /** Asks the server, and shows and keeps its answer. */
  fetch(signal?: AbortSignal, wantedID?: string): Promise<SpaceWithMembers[]> {
    const { api, session, transport } = this.#internals;
    return this.#enqueue(async () => {
      const userID = wantedID ?? session.expectedUserID ?? (await api.identify());
      const { sameEpoch } = session.record;
      const path = '/api/spaces?members=true';
      const { spaces } = await api.json<{ spaces: SpaceWithMembers[] }>('GET', path, {
        signal,
        userID,
      });
      if (!Array.isArray(spaces)) throw transport.notOurServer();
      if (userID !== session.userID) return spaces;
      this.#show(userID, spaces, this.#following ? 'live' : 'connecting');
      // The list can be fetched again, so a storage that fails is no fault.
      if (session.record.shouldPersist)
        await session.storage
          ?.write([{ key: this.#keyOf(userID), row: { spaces } }], [sameEpoch])
          .then(() => session.noteChecked(userID, NAME))
          .catch(() => undefined);
      return spaces;
    });
  }

  /** Asks the server if the list is in use, or is kept on the device. */
  async refreshIfKept(): Promise<void> {
    if (this.snapshot.userID || this.#following || this.#internals.session.record.shouldPersist)
      await this.fetch();
  }

  /** Resolves to the list in memory or on the device, if there is one. */
  async known(): Promise<readonly SpaceWithMembers[] | undefined> {
    const { session } = this.#internals;
    await session.loaded;
    const { userID } = session;
    if (userID && !this.snapshot.userID) {
      const found = await session.storage
        ?.read<[{ spaces?: unknown }[]]>(this.#keyOf(userID))
        .catch(() => undefined);
      const spaces = found?.[0][0]?.spaces;
      if (isList(spaces) && userID === session.userID && !this.snapshot.userID)
        this.#show(userID, spaces, this.snapshot.error ? 'offline' : 'connecting');
    }
    return this.snapshot.userID ? this.snapshot.spaces : undefined;
  }

  #follow(): Following {
    const internals = this.#internals;
    const { session } = internals;
    void session.persist();
    void this.known();
    const following = internals.followSession({
      onSessionChange: () => {
        this.#publish(
          session.hasNoAccountToShow ? { ...LOADING, status: 'signed_out' } : this.snapshot,
        );
        return this.known();
      },
      run: (userID, signal) =>
        runOnEachChange(internals, { userID, space: SPACE_LIST, prefix: '' }, signal, async () => {
          await this.fetch(signal, userID);
          following.failures = 0;
        }),
      onFailure: (thrown) => {
        const error = isOurError(thrown) ? thrown : null;
        if (session.hasNoAccountToShow) this.#publish({ status: 'signed_out' });
        // The device's list is shown first, so that the app never takes an outage for an empty list.
        else if (error?.code !== 'account_mismatch')
          void this.known().then(() => this.#publish({ status: 'offline', error }));
      },
    });
    return following;
  }

  #show(userID: string, list: SpaceWithMembers[], status: SpacesSnapshot['status']): void {
    const { spaces, error } = this.snapshot;
    const isSame = JSON.stringify(list) === JSON.stringify(spaces);
    this.#publish({
      status,
      userID,
      spaces: isSame ? spaces : list,
      error: status === 'offline' ? error : null,
    });
  }

  #publish(change: Partial<SpacesSnapshot>): void {
    const old = this.#snapshot;
    if (
      Object.entries(change).every(([name, value]) => old[name as keyof SpacesSnapshot] === value)
    )
      return;
    this.#snapshot = { ...old, ...change };
    this.#subscribers.notify();
  }

  #keyOf(userID: string): Key {
    return [this.#internals.server, 'copy', userID, NAME];
  }
}

function isList(rows: unknown): rows is SpaceWithMembers[] {
  const isSpace = (row: Partial<SpaceWithMembers> | null): boolean =>
    typeof row?.id === 'string' && Array.isArray(row.members);
  return Array.isArray(rows) && rows.every(isSpace);
}
