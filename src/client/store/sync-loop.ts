import type { Notice } from '../change-notifier.js';
import { accountChanged, refusalOf } from '../errors.js';
import type { Call } from '../transport.js';
import type { StoreContext } from './context.js';
import { releaseHeld } from './core/complete.js';
import { leaveSpace } from './core/leave.js';
import { prepareBatch } from './core/prepare.js';
import { applyPull, type Pull } from './core/pull.js';
import type { Outbox } from './core/rows.js';
import { Pace } from './pace.js';
import { decodeChanges, readPull } from './pulls.js';
import { endBatch } from './push.js';
import type { Replica } from './storage/replica.js';

/** How long another tab may leave its changes or its batch unsent, before this tab sends them. */
const TAKE_OVER_AFTER_MS = 2500;

/** How a sync loop reports to its store. */
export interface SyncObserver {
  /** Called as the feed is asked. The function that it returns is called once that pull is saved. */
  beginPull: () => () => Promise<void>;
  /** Called when the server has answered a batch, with the error for which changes are now held. */
  onPushed: (heldFor: unknown) => void;
  /** Whether a call of `synced()` waits for nothing but a pull. */
  wantsPull: () => boolean;
  /** Whether the loop is to end. */
  isDone?: () => boolean;
}

/** A pull that has been received, and is not applied yet. */
interface Received {
  pull: Pull | Promise<Pull>;
  onApplied?: () => Promise<void>;
}

/** Pulls and pushes for one account, one request at a time. The steps in `core/` say what each does. */
export class SyncLoop {
  readonly #context: StoreContext;
  readonly #account: Replica;
  readonly #signal: AbortSignal;
  readonly #observer: SyncObserver;
  readonly #pace: Pace;
  readonly #epoch: number | undefined;
  readonly #received: Received[] = [];
  /** The notices so far have had no change of this store's between these two revisions. */
  #quiet: { from?: number; to?: number } = {};
  #isPullWanted = true;
  /** Whether nothing has changed since a batch could not be prepared. */
  #hasNothingToSend = false;
  /** The outbox when it last changed, and when this tab takes over unless it changes again. */
  #progress: { outbox?: Outbox; isIdle?: boolean; takeOverAt: number } = { takeOverAt: 0 };
  /** The sequence of the batch that this tab sends without waiting: its own, or one that it started with. */
  #ownSequence: number;
  /** The vault's keys were fetched after the unreadable entries up to this revision were written. */
  #keysFetchedFor = 0;

  constructor(
    context: StoreContext,
    account: Replica,
    signal: AbortSignal,
    observer: SyncObserver,
  ) {
    this.#context = context;
    this.#account = account;
    this.#signal = signal;
    this.#observer = observer;
    this.#pace = new Pace(context.platform);
    this.#epoch = account.epoch;
    this.#ownSequence = account.state.outbox.sequence;
    account.isPusher = true;
  }

  /** Pushes and pulls as soon as possible. */
  hurry(): void {
    this.#isPullWanted = this.#account.isPusher = true;
    this.wake();
  }

  /** Looks for work again, after the state has changed. */
  wake(): void {
    this.#hasNothingToSend = false;
    this.#context.wakeSignal.wake();
  }

  /** Runs until the signal aborts, or the observer is done. It rejects as soon as a request fails. */
  async run(): Promise<void> {
    const { platform, wakeSignal, listenForChanges, space } = this.#context;
    const { state, userID } = this.#account;
    listenForChanges(userID, this.#signal, (notice) => this.#onNotice(notice), space);
    let isPushsTurn = false;
    while (!this.#signal.aborted && !this.#observer.isDone?.()) {
      // If another tab has signed out, no pull may fill the copy that it has erased.
      if (this.#hasSignedOut) throw accountChanged();
      const now = platform.monotonic();
      const { batch, isBehind } = state.outbox;
      const untilPushMs = this.#pushDueAt(now) - now;
      const untilRestedMs = this.#pace.restUntil - now;
      // When both are due, pulls and pushes alternate, so that neither starves the other.
      const mayPull = !isPushsTurn || untilPushMs > 0;
      const needsPull =
        isBehind ||
        // Outside its space, a store asks again only when told to, or for a change that a tab has added.
        (state.feed.refusal ? state.queue.size > 0 : !state.feed.cursor) ||
        (mayPull && (this.#isPullWanted || this.#observer.wantsPull()));

      if (untilRestedMs > 0) await wakeSignal.wait(platform, this.#signal, untilRestedMs);
      else if (!batch && this.#received[0]) await this.#apply(this.#received.shift() as Received);
      else if (!batch && needsPull) isPushsTurn = await this.#pull();
      else if (untilPushMs > 0) await wakeSignal.wait(platform, this.#signal, untilPushMs);
      else if (batch) await this.#push({ signal: this.#signal });
      else isPushsTurn = await this.#prepare(now);
    }
  }

  get #hasSignedOut(): boolean {
    return this.#epoch !== undefined && this.#account.epoch !== this.#epoch;
  }

  #onNotice({ keys, changes, cursor, history, from, revision }: Notice): void {
    const { prefix } = this.#context;
    // A deletion under any prefix may have made room in the account.
    if (changes?.some((change) => 'deleted' in change)) this.#pace.retryHeldAt = 0;
    const quiet = from === this.#quiet.to ? this.#quiet.from : from;
    const isOurs =
      !keys ||
      keys.some((key) => key.startsWith(prefix)) ||
      !!history?.restores[0] ||
      Number(history?.mergeRevision) > Number(from);
    this.#quiet = isOurs || !history ? {} : { from: quiet, to: revision };
    if (isOurs && changes && cursor && history && quiet !== undefined) {
      const ours = changes.filter(({ key }) => key.startsWith(prefix));
      // A notice may be older than this device's latest batch, so no revision is `known` to it.
      const pull = decodeChanges(this.#account.codec, ours).then((entries) => ({
        from: quiet,
        known: 0,
        entries,
        cursor,
        history,
      }));
      this.#received.push({ pull });
    } else if (isOurs) this.#isPullWanted = true;
    this.#context.wakeSignal.wake();
  }

  /** Returns when to send the batch in flight, or to prepare the next one. */
  #pushDueAt(now: number): number {
    const account = this.#account;
    const { outbox, queue } = account.state;
    const isIdle = !outbox.batch && queue.size === 0;
    if (isIdle) account.isPusher = false;
    if (outbox !== this.#progress.outbox || isIdle !== this.#progress.isIdle)
      this.#progress = { outbox, isIdle, takeOverAt: now + TAKE_OVER_AFTER_MS };
    const { takeOverAt } = this.#progress;
    // No other tab sends for one that is detached.
    const isOurs =
      account.isDetached ||
      (outbox.batch ? outbox.sequence === this.#ownSequence : account.isPusher);
    if (outbox.batch) return isOurs ? 0 : takeOverAt;
    if (isIdle) return Infinity;
    const retryAt = outbox.held ? this.#pace.retryHeldAt : Infinity;
    return Math.max(
      isOurs ? this.#pace.nextBatchAt : takeOverAt,
      this.#hasNothingToSend ? retryAt : 0,
    );
  }

  async #pull(): Promise<true> {
    this.#isPullWanted = false;
    const onApplied = this.#observer.beginPull();
    try {
      const pull = await readPull(this.#context, this.#account, this.#signal);
      // The notices that arrive meanwhile may build on this pull, so it goes before them.
      this.#received.unshift({ pull, onApplied });
    } catch (error) {
      const refusal = refusalOf(error, this.#account.userID);
      if (!refusal) throw error;
      await this.#account.change(
        (state, context) =>
          this.#signal.aborted || this.#hasSignedOut || leaveSpace(state, refusal, context),
      );
      if (!this.#signal.aborted) await onApplied();
    }
    return true;
  }

  async #apply(received: Received): Promise<void> {
    const pull = await received.pull;
    const { feed } = this.#account.state;
    let result: ReturnType<typeof applyPull> | undefined;
    // The step is run again if another tab has saved first, and may then have another result.
    const saved = this.#account.change((state, context) => {
      if (this.#signal.aborted || this.#hasSignedOut || (result && result !== 'applied')) return;
      result = applyPull(state, pull, context);
      if (result === 'wait') this.#received.unshift(received);
      if (result === 'repeat') this.#isPullWanted = true;
    });
    if (pull.entries.size > 0) this.#pace.noteNews();
    if (this.#account.state.feed.conflictsAfter !== feed.conflictsAfter)
      this.#isPullWanted ||= !received.onApplied;
    if (!received.onApplied) return;
    await saved;
    if (result === 'applied' && !this.#signal.aborted) await received.onApplied();
  }

  async #prepare(now: number): Promise<false> {
    const account = this.#account;
    const { state } = account;
    // An entry may be unreadable only because another device wrote it with a key that our vault has
    // yet to fetch. So the keys are fetched before a change of that entry is set aside as unreadable.
    let unreadable = 0;
    for (const { edits } of state.queue.values())
      for (const { key } of edits) {
        const entry = state.entries.get(key);
        if (entry?.stored !== undefined) unreadable = Math.max(unreadable, entry.revision);
      }
    if (unreadable > this.#keysFetchedFor) {
      await this.#context.codecs.refresh?.();
      this.#keysFetchedFor = unreadable;
      return false;
    }
    account.isPusher = true;
    if (now >= this.#pace.retryHeldAt && state.outbox.held) {
      this.#pace.retryHeldAt = now + TAKE_OVER_AFTER_MS;
      void account.change(releaseHeld);
    }
    const waiting = state.queue.size;
    void account.change((current, context) => {
      if (current.outbox.batch) return;
      prepareBatch(current, context);
      this.#ownSequence = current.outbox.sequence;
    });
    this.#hasNothingToSend = !state.outbox.batch && state.queue.size === waiting;
    return false;
  }

  async #push(call: Call): Promise<void> {
    const account = this.#account;
    const { sequence } = account.state.outbox;
    const sentAt = this.#context.platform.monotonic();
    this.#ownSequence = sequence;
    const result = await endBatch(this.#context, account, { ...call, userID: account.userID });
    if (!result) return;
    account.isPusher = true;
    // After `stale`, the batch that ends the writer follows at once.
    if (result.type === 'stale') this.#ownSequence = account.state.outbox.sequence;
    this.#pace.noteAnswer(result, sentAt, !!account.state.outbox.held?.length);
    this.#observer.onPushed(result.error);
  }
}
