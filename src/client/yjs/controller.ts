import type { Platform } from '../platform/platform.js';
import { createQueue } from '../platform/timing.js';
import type { Store, StoreSnapshot } from '../store/types.js';
import { blankUpdate, isMarker, type Stored } from './format.js';
import { Library } from './library.js';
import type { StoredDoc } from './stored-doc.js';
import type { DocsSnapshot } from './types.js';
import { isHandled, isReadOnly, purgeOld, restoreSetAside, writeAgain } from './upkeep.js';
import { Writer } from './writer.js';

type Snapshot = StoreSnapshot<Stored>;

/** Keeps the documents in step with a store, and with whose entries that shows. */
export class DocsController {
  library: Library;
  readonly #store: Store<Stored>;
  readonly #platform: Platform;
  readonly #hasGuest: boolean;
  readonly #writer: Writer;
  /** Whose documents the library has. The guest's `userID` is `null`. An account that a guest signs in to is not shown at first. */
  #owner: { userID: string | null; isShown: boolean } | undefined;
  /** The store's snapshot that was last taken in. */
  #seen: Snapshot;
  #snapshot: DocsSnapshot;
  #isReading = false;
  /** Runs each pass over the set-aside items after the last has dismissed its own. */
  readonly #enqueue = createQueue();
  #timesRestored = 0;

  constructor(store: Store<Stored>, platform: Platform, hasGuest: boolean) {
    this.#store = store;
    this.#platform = platform;
    this.#hasGuest = hasGuest;
    this.#writer = new Writer(store, platform.random);
    this.library = this.#newLibrary();
    this.#seen = store.getServerSnapshot();
    this.#snapshot = this.#describe(this.#seen);
  }

  /** The same object until something changes. */
  get snapshot(): DocsSnapshot {
    return this.#snapshot;
  }

  /** Whether the store shows an account's entries or the guest's, and so takes edits. */
  takesEdits({ status, userID, endedSession }: Snapshot): boolean {
    return userID
      ? status !== 'locked' && status !== 'removed'
      : this.#hasGuest && status === 'signed_out' && !endedSession;
  }

  /** Takes in the store's latest snapshot. A doc's observer may edit meanwhile, and so bring another. */
  read(): void {
    if (this.#isReading) return;
    this.#isReading = true;
    try {
      while (this.#seen !== this.#store.getSnapshot()) this.#take(this.#store.getSnapshot());
    } finally {
      this.#isReading = false;
    }
  }

  /** Does the work of `docs.synced()`. A pull may set aside an update, which must then be sent again. */
  async synced(): Promise<void> {
    for (let before; before !== this.#timesRestored;) {
      before = this.#timesRestored;
      await this.#store.synced();
      await this.#restoreSetAside();
    }
  }

  /** Brings a document back with an edit, because that outlasts a purge or a restore that it races. */
  undelete(doc: StoredDoc): Promise<void> {
    return this.#writer.add(doc, blankUpdate(this.#platform.random));
  }

  /** Destroys the open docs, and forgets the documents. */
  reset(): void {
    const { docs } = this.library;
    this.library = this.#newLibrary();
    for (const doc of docs.values()) doc.destroy();
  }

  #take(next: Snapshot): void {
    const before = this.#seen;
    this.#seen = next;
    const isShown = this.takesEdits(next);
    if (this.#mustReset(next, before)) {
      this.reset();
      this.#owner = undefined;
    }
    if (isShown) this.#owner = { userID: next.userID, isShown };
    else if (this.#owner && next.userID) this.#owner = { userID: next.userID, isShown };
    if (isShown) this.#update(next, before);
    this.#snapshot = this.#describe(next);
  }

  /** The guest's edits go to the account that signs in. So do the open docs, once its vault is unlocked. */
  #mustReset(next: Snapshot, before: Snapshot): boolean {
    if (!this.#owner) return false;
    const { userID, isShown } = this.#owner;
    if (userID && isShown) return next.userID !== userID || !this.takesEdits(next);
    if (next.status !== 'signed_out') return !!userID && (next.userID ?? userID) !== userID;
    // A guest whose items have all gone has given them to an account that this tab has not heard of.
    return !!userID || !this.takesEdits(next) || (!next.items[0] && !!before.items[0]);
  }

  #update(next: Snapshot, before: Snapshot): void {
    const [store, writer, { library }] = [this.#store, this.#writer, this];
    // Each of these is tried again with a later snapshot if the store takes no edits by then.
    const attempt = (work: Promise<unknown>): Promise<unknown> => work.catch(() => undefined);
    for (const [doc, gone] of library.update(next.items)) {
      // A purge has taken what it saw. The rest is an edit that it missed, which needs that content.
      if (doc.exists)
        void attempt(
          writeAgain(
            store,
            writer,
            doc,
            gone.filter((value) => !isMarker(value)),
          ),
        );
    }
    const hasNewRole = next.role !== before.role;
    if (!this.takesEdits(before) || hasNewRole)
      for (const doc of library.docs.values()) doc.saveRefused();
    if (next.status === 'live' && next.pending === 0)
      void attempt(purgeOld(store, library, this.#platform.now()));
    if (next.setAside !== before.setAside || hasNewRole)
      void attempt(this.#restoreSetAside(hasNewRole));
  }

  async #restoreSetAside(hasNewRole = false): Promise<void> {
    await this.#enqueue(async () => {
      if (await restoreSetAside(this.#store, this.library, this.#writer, hasNewRole))
        this.#timesRestored++;
    });
  }

  #newLibrary(): Library {
    const library: Library = new Library(async (doc, update) => {
      // A destroyed doc's last update must not go to the account that is shown now.
      if (library === this.library) await this.#writer.add(doc, update);
    });
    return library;
  }

  #describe(next: Snapshot): DocsSnapshot {
    const { items, setAside, unreadable, ...rest } = next;
    const { names, deleted, foreignKeys } = this.takesEdits(next) ? this.library : NOTHING;
    const pendingKeys = items.filter(({ pending }) => pending).map(({ key }) => key);
    return {
      ...rest,
      names,
      pendingNames: [...new Set(pendingKeys.map((key) => key.slice(0, key.lastIndexOf('/'))))],
      deleted,
      setAside: setAside.filter((item) => isReadOnly(next) || !isHandled(item)),
      unreadable: foreignKeys.length > 0 ? [...unreadable, ...foreignKeys] : unreadable,
    };
  }
}

const NOTHING = { names: [], deleted: [], foreignKeys: [] };
