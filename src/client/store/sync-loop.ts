import { accountChanged } from '../errors.js';
import type { ChangeSet } from '../feed.js';
import { backOffMs } from '../platform/timing.js';
import type { Call } from '../transport.js';
import { toEntries, VAULT_PREFIX, type StoredEntry } from './codec.js';
import type { StoreContext } from './context.js';
import { completeBatch } from './core/complete.js';
import { hasUnheldEdits, isHeld, newestUnreadableRevision, prepareBatch } from './core/prepare.js';
import { applyPull } from './core/pull.js';
import { cursorOf, hasRows, outboxOf, type Entry, type Table } from './core/state.js';
import type { LocalAccount } from './local-account.js';
import { Push } from './push.js';

/** The least time between two batches, so that a run of keystrokes shares one. */
const BATCH_INTERVAL_MS = 500;
/** How long another tab may leave its edits or its batch unsent, before this tab sends them. */
const TAKE_OVER_AFTER_MS = 2500;
/** The tables of what waits to be sent. */
const WAITING: Table[] = ['edits', 'queue'];

/** How a sync loop reports to its store. */
export interface SyncObserver {
  /** Called as a pull starts. The function that it returns is called if that pull is applied. */
  beginPull: () => () => Promise<void>;
  /** Called when the server has answered a batch. */
  onPushed: () => void;
  /** Called with the error for which some edits are held, and with `undefined` once none is. */
  onHeld: (error: unknown) => void;
  /** Whether a call of `synced()` is waiting. */
  isAwaited: () => boolean;
}

/**
 * Pulls and pushes for one account, one request at a time. It decides when to do which. The steps
 * in `core/` decide what each does to the state. All times here are on the monotonic clock.
 */
export class SyncLoop {
  readonly #context: StoreContext;
  readonly #account: LocalAccount;
  readonly #signal: AbortSignal;
  readonly #observer: SyncObserver | undefined;
  /** `after_push` is for a change that is probably our own write, while the user is still typing. */
  #pullWanted: 'now' | 'after_push' | undefined = 'now';
  /** The earliest time for this tab's next batch. */
  #nextBatchAt = 0;
  /** The earliest time to retry the held edits. */
  #retryHeldAt = 0;
  /** When this tab pushes on behalf of another, unless that one makes progress first. */
  #takeOverAt = 0;
  /** A summary of the outbox when it last changed, by which progress is noticed. */
  #lastProgress = '';
  #timesHeld = 0;
  #timesOutdated = 0;
  /** See `BatchContext.isWriterConfirmed`. */
  #isWriterConfirmed = false;
  /** The id of the batch that this tab sends without waiting: its own, or one that it started with. */
  #ownBatchID: string | undefined;
  /** The vault's keys were fetched after the unreadable entries up to this revision were written. */
  #keysFetchedForRevision = 0;

  constructor(
    context: StoreContext,
    account: LocalAccount,
    signal: AbortSignal,
    observer?: SyncObserver,
  ) {
    this.#context = context;
    this.#account = account;
    this.#signal = signal;
    this.#observer = observer;
    this.#ownBatchID = outboxOf(account.state).flight;
    account.isPusher = true;
  }

  /** Pushes and pulls as soon as possible, without the usual intervals. */
  hurry(): void {
    this.#nextBatchAt = 0;
    this.#pullWanted = 'now';
    this.#account.isPusher = true;
    this.#context.wakeSignal.wake();
  }

  /** Sends the next batch now, beside whatever the loop is waiting for, as the page may be closing. */
  async pushWithKeepalive(signal: AbortSignal): Promise<void> {
    try {
      await this.#prepareBatch();
      const { flight } = outboxOf(this.#account.state);
      if (flight) await this.#push(flight, { signal, keepalive: true });
    } catch {
      // If the page lives on, the loop meets the same failure and reports it.
    }
  }

  /** Runs until the signal aborts. It rejects as soon as a request fails. */
  async run(): Promise<void> {
    const { platform, wakeSignal, listenForChanges } = this.#context;
    listenForChanges(this.#account.userID, this.#signal, (keys) => this.#onServerChange(keys));
    let hasJustPulled = false;
    while (!this.#signal.aborted) {
      this.#noteProgress();
      const { flight } = outboxOf(this.#account.state);
      const untilPushMs = this.#pushDueAt() - platform.monotonic();
      // When both are due, pulls and pushes alternate, so that neither starves the other.
      hasJustPulled = this.#shouldPull(hasJustPulled && untilPushMs <= 0);
      if (hasJustPulled) await this.pull();
      else if (untilPushMs > 0) await wakeSignal.wait(platform, this.#signal, untilPushMs);
      else if (flight) await this.#push(flight);
      else await this.#prepareBatch();
    }
  }

  #onServerChange(changed: string[] | null): void {
    const { prefix, wakeSignal } = this.#context;
    const keys = changed?.filter((key) => key.startsWith(prefix));
    if (keys?.length === 0) return;
    if (keys?.every((key) => this.#account.pendingVersion(key))) this.#pullWanted ??= 'after_push';
    else this.#pullWanted = 'now';
    wakeSignal.wake();
  }

  /** Reacts to any tab having started or completed a batch, or having added the first edit. */
  #noteProgress(): void {
    const { state } = this.#account;
    const { sequence, flight } = outboxOf(state);
    const isAnyWaiting = hasRows(state, WAITING);
    if (!flight && !isAnyWaiting) this.#account.isPusher = false;
    const progress = `${sequence} ${flight} ${isAnyWaiting}`;
    if (progress === this.#lastProgress) return;
    this.#lastProgress = progress;
    this.#takeOverAt = this.#context.platform.monotonic() + TAKE_OVER_AFTER_MS;
    // `synced()` is settled after a pull, and the edits that it waits for may just have been applied.
    if (this.#observer?.isAwaited()) this.#pullWanted = 'now';
    this.#reportIfNoneHeld();
  }

  #reportIfNoneHeld(): void {
    const { state } = this.#account;
    const isAnyHeld = [...state.edits.values(), ...state.queue.values()].some(isHeld);
    if (!outboxOf(state).flight && !isAnyHeld) this.#observer?.onHeld(undefined);
  }

  /** Returns when to send the in-flight batch, or to prepare the next one. */
  #pushDueAt(): number {
    const { state, isPusher } = this.#account;
    const { flight } = outboxOf(state);
    if (flight) return flight === this.#ownBatchID ? 0 : this.#takeOverAt;
    if (!hasRows(state, WAITING)) return Infinity;
    const dueAt = isPusher ? this.#nextBatchAt : this.#takeOverAt;
    return hasUnheldEdits(state) ? dueAt : Math.max(dueAt, this.#retryHeldAt);
  }

  #shouldPull(isPushsTurn: boolean): boolean {
    const { state } = this.#account;
    const { flight, isBehind } = outboxOf(state);
    // `applyPull` would refuse a pull that overlaps a batch.
    if (flight) return false;
    // `prepareBatch` needs a copy that is complete and current.
    if (isBehind || !cursorOf(state)) return true;
    // Changes that could not be saved are sent after a pull, which shows that the server is there.
    if (this.#account.saveError && !hasUnheldEdits(state)) return true;
    if (this.#pullWanted === 'now') return !isPushsTurn;
    return this.#pullWanted === 'after_push' && !hasUnheldEdits(state);
  }

  /** Pulls once, and resolves to whether that was applied. A batch that overlaps it prevents that. */
  async pull(): Promise<boolean> {
    const { userID, replica, state } = this.#account;
    const since = cursorOf(state);
    const outbox = outboxOf(state);
    const { epoch, error: earlierError } = replica;
    // If another tab signs out meanwhile, this pull must not fill the copy that it has erased.
    const hasSignedOut = (): boolean => epoch !== undefined && replica.epoch !== epoch;
    const onApplied = this.#observer?.beginPull();
    this.#pullWanted = undefined;

    const changeSet = await this.#context.readChanges(userID, since, this.#signal);
    const pull = { ...changeSet, since, outbox, entries: await this.#decode(changeSet) };
    let isApplied = false;
    await replica.change((current) => {
      const isWanted = !this.#signal.aborted && !hasSignedOut();
      const writes = isWanted ? applyPull(current, pull, this.#context.stepContext()) : undefined;
      isApplied = writes !== undefined;
      return writes ?? [];
    });
    isApplied &&= !!cursorOf(state);
    if (hasSignedOut()) throw accountChanged();
    // A tab whose storage fails does not hear of other tabs' batches, which this pull may show.
    if ((earlierError ?? replica.error) && !outbox.isBehind) this.#isWriterConfirmed = false;
    if (this.#account.saveError) await this.#account.sendFromMemory();
    // This comes first, so that the app finds no stale error when `synced()` resolves.
    this.#reportIfNoneHeld();
    if (isApplied) await onApplied?.();
    else this.#pullWanted = 'now';
    return isApplied;
  }

  async #decode({ changes }: ChangeSet): Promise<Map<string, Entry | undefined>> {
    const ours = [...changes].filter(([key]) => !key.startsWith(VAULT_PREFIX));
    const present = ours.flatMap(([key, item]): [string, StoredEntry][] => {
      if (!item) return [];
      const { value: stored, revision, expiresAt } = item;
      return [[key, { stored, revision, deadline: expiresAt ? Date.parse(expiresAt) : undefined }]];
    });
    const deleted = ours.filter(([, item]) => !item) as [string, undefined][];
    return new Map<string, Entry | undefined>([
      ...deleted,
      ...(await toEntries(this.#account.codec, present)),
    ]);
  }

  async #prepareBatch(): Promise<void> {
    const { platform, transport, codecs, stepContext } = this.#context;
    const account = this.#account;
    account.isPusher = true;
    // An entry may be unreadable only because another device wrote it with a key that our vault has
    // yet to fetch. So the keys are fetched before an edit of that entry is set aside as unreadable.
    let unreadableRevision = 0;
    const needsKeys = (): boolean => unreadableRevision > this.#keysFetchedForRevision;

    await account.replica.change(async (state) => {
      unreadableRevision = newestUnreadableRevision(state);
      if (needsKeys()) return [];
      const writes = prepareBatch(state, {
        ...stepContext(),
        sender: transport.tokenEnd,
        isWriterConfirmed: this.#isWriterConfirmed,
      });
      for (const [table, key, row] of writes) {
        if (table === 'outbox') this.#ownBatchID = row?.flight;
        const isSent = table === 'sent' || table === 'queueSent';
        if (isSent && row?.text && !row.isCheckOnly)
          row.stored = await account.codec.encode(key, row.text);
      }
      return writes;
    });
    if (needsKeys()) {
      await codecs.refresh?.();
      this.#keysFetchedForRevision = unreadableRevision;
    }
    // Edits that did not fit into this batch follow at once.
    const { edits, queue } = account.state;
    const hasBacklog = edits.size > 0 || [...queue.values()].some(({ flight }) => !flight);
    this.#nextBatchAt = hasBacklog ? 0 : platform.monotonic() + BATCH_INTERVAL_MS;
    this.#pullWanted ??= 'after_push';
  }

  async #push(batchID: string, call: Call = { signal: this.#signal }): Promise<void> {
    const { platform, stepContext } = this.#context;
    const { userID, state, replica } = this.#account;
    this.#account.isPusher = true;
    // An edit has expired unsent only if its time was up before the request, however late the answer.
    const context = stepContext();
    const result = await new Push(this.#context, state, { ...call, userID }).send();
    await replica.change((current) => completeBatch(current, batchID, result, context));
    this.#isWriterConfirmed = true;
    this.#observer?.onPushed();

    const now = platform.monotonic();
    if (result.type !== 'applied') this.#nextBatchAt = 0;
    else if (!hasRows(state, WAITING)) this.#timesHeld = 0;
    // A check can keep failing for a while, as on an entry that has expired but is not yet swept.
    this.#timesOutdated = result.type === 'outdated' ? this.#timesOutdated + 1 : 0;
    if (this.#timesOutdated > 1)
      this.#nextBatchAt = now + backOffMs(platform, this.#timesOutdated, 25, 2000);
    if (result.error) {
      this.#retryHeldAt = now + backOffMs(platform, this.#timesHeld++, 1000, 30_000);
      this.#observer?.onHeld(result.error);
    }
  }
}
