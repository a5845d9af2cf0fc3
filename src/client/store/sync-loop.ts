import type { ChangeSet, ReadChanges } from '../feed.js';
import type { ClientInternals } from '../internals.js';
import { backOffMs, type WakeSignal } from '../timing.js';
import type { LocalAccount } from './local-account.js';
import { toEntry, VAULT_PREFIX, type CodecSource } from './codec.js';
import type { Merge } from './core/merge.js';
import { cursorOf, outboxOf, type Entry } from './core/state.js';
import { prepareBatch, completeBatch, newestUnreadableRevision, applyPull } from './core/steps.js';
import { push } from './push.js';
import { switched } from './errors.js';

/** Edits that come within this time of a batch wait, and go together in the next. */
const GAP_MS = 500;
/** How long another tab may leave its edits or its batch unsent before this one sends them. */
const PATIENCE_MS = 2500;

export interface SyncOptions {
  internals: ClientInternals;
  prefix: string;
  codecs: CodecSource;
  merge: Merge | undefined;
  readChanges: ReadChanges;
  /** Rung whenever the state changes. */
  wakeSignal: WakeSignal;
}

interface Run {
  account: LocalAccount;
  session: string | null;
  signal: AbortSignal;
  /** Called as news is asked for. What it returns is called if that news brings the copy up to date. */
  onAsk: () => () => Promise<void>;
  /** Why some edits must wait, or `undefined` once none has to. */
  onHeld: (error: unknown) => void;
  /** The server has answered a batch. */
  onAnswered: () => void;
  /** Whether the app is waiting to hear that all is synced. */
  isAwaited: () => boolean;
}

/** Keeps one account in step until something fails. It decides when; the core decides what. */
export class SyncLoop {
  readonly #options: SyncOptions;
  readonly #run: Run;
  /** `soon` is for news that is most likely the echo of what is still being typed. */
  #wantsNews: 'now' | 'soon' | undefined = 'now';
  #sendAt = 0;
  #heldUntil = 0;
  #timesHeld = 0;
  #timesVoid = 0;
  #isConfirmed = false;
  #ownFlight: string | undefined;
  /** Up to this revision, what cannot be opened is not just ahead of the vault's keys. */
  #keysCheckedAt = 0;

  constructor(options: SyncOptions, run: Run) {
    this.#options = options;
    this.#run = run;
    this.#ownFlight = outboxOf(run.account.state).flight;
  }

  /** Sends and asks without the usual pause. */
  hurry(): void {
    this.#sendAt = 0;
    this.#wantsNews = 'now';
    this.#run.account.isSender = true;
    this.#options.wakeSignal.ring();
  }

  async keepInStep(): Promise<void> {
    const { internals, prefix, wakeSignal } = this.#options;
    const { account, signal, onHeld, isAwaited } = this.#run;
    internals.listen(account.userID, signal, (changed) => {
      const keys = changed?.filter((key) => key.startsWith(prefix));
      if (keys?.length === 0) return;
      if (keys?.every((key) => account.unsentEdit(key))) this.#wantsNews ??= 'soon';
      else this.#wantsNews = 'now';
      wakeSignal.ring();
    });

    let [progress, stalledAt, hasJustAsked] = ['', 0, false];
    while (!signal.aborted) {
      const { state } = account;
      const { sequence, flight, isBehind } = outboxOf(state);
      const edits = [...state.edits.values()];
      const hasFree = edits.some(({ isHeld }) => !isHeld);
      const now = Date.now();
      if (progress !== (progress = `${sequence} ${flight} ${edits.length > 0}`)) {
        stalledAt = now + PATIENCE_MS;
        if (isAwaited()) this.#wantsNews = 'now';
        if (!flight && !edits.some(({ isHeld }) => isHeld)) onHeld(undefined);
      }
      if (!flight && edits.length === 0) account.isSender = false;

      let dueAt = account.isSender ? this.#sendAt : stalledAt;
      if (flight) dueAt = flight === this.#ownFlight ? 0 : stalledAt;
      else if (!hasFree) dueAt = edits.length > 0 ? Math.max(dueAt, this.#heldUntil) : Infinity;

      const mustAsk = isBehind || !cursorOf(state);
      // Sending and asking take turns, so that neither can starve the other.
      const mayAsk =
        this.#wantsNews === 'now' ? !(hasJustAsked && dueAt <= now) : this.#wantsNews && !hasFree;
      hasJustAsked = !flight && !!(mustAsk || mayAsk);
      if (hasJustAsked) await this.#ask();
      else if (dueAt > now) await wakeSignal.wait(signal, dueAt - now);
      else if (flight) await this.#push(flight);
      else await this.#prepareBatch(!hasFree);
    }
  }

  async #ask(): Promise<void> {
    const { account, session, signal, onAsk } = this.#run;
    const { replica, state } = account;
    const [since, { sequence, isBehind }, { epoch }, onCaughtUp] = [
      cursorOf(state),
      outboxOf(state),
      replica,
      onAsk(),
    ];
    this.#wantsNews = undefined;
    const changeSet = await this.#options.readChanges(since, signal);
    if (changeSet.userID !== account.userID || changeSet.session !== session) throw switched();

    const pull = { ...changeSet, since, sequence, entries: await this.#open(changeSet) };
    let isTaken = false;
    await replica.change((current) => {
      const writes =
        signal.aborted || replica.epoch !== epoch ? undefined : applyPull(current, pull);
      isTaken = writes !== undefined;
      return writes ?? [];
    });
    if (replica.epoch !== epoch) throw switched();
    // A tab that cannot save does not learn of the batches that others send.
    if (replica.error && !isBehind) this.#isConfirmed = false;
    if (isTaken) await onCaughtUp();
    else this.#wantsNews = 'now';
  }

  async #open({ changes }: ChangeSet): Promise<Map<string, Entry | undefined>> {
    const ours = [...changes].filter(([key]) => !key.startsWith(VAULT_PREFIX));
    const opened = ours.map(async ([key, item]): Promise<[string, Entry | undefined]> => {
      if (!item) return [key, undefined];
      const { value: stored, revision, expiresAt } = item;
      const deadline = expiresAt ? Date.parse(expiresAt) : undefined;
      return [key, await toEntry(this.#run.account.codec, key, { stored, revision, deadline })];
    });
    return new Map(await Promise.all(opened));
  }

  async #prepareBatch(withHeld: boolean): Promise<void> {
    const { internals, merge, codecs } = this.#options;
    const { account } = this.#run;
    account.isSender = true;
    let unopened = 0;
    await account.replica.change(async (state) => {
      unopened = newestUnreadableRevision(state);
      if (unopened > this.#keysCheckedAt) return [];
      const writes = prepareBatch(state, {
        merge,
        withHeld,
        sender: internals.transport.tokenEnd,
        isConfirmed: this.#isConfirmed,
        now: Date.now(),
      });
      for (const [table, key, row] of writes) {
        if (table === 'outbox') this.#ownFlight = row?.flight;
        // Sealed now and kept, because every attempt must send the same bytes.
        if (table === 'sent' && row?.text) row.stored = await account.codec.seal(key, row.text);
      }
      return writes;
    });
    if (unopened > this.#keysCheckedAt) {
      await codecs.refresh?.();
      this.#keysCheckedAt = unopened;
    }
    // A backlog goes on at once.
    this.#sendAt = account.state.edits.size > 0 ? 0 : Date.now() + GAP_MS;
    this.#wantsNews ??= 'soon';
  }

  async #push(flight: string): Promise<void> {
    const { account, signal, onHeld } = this.#run;
    const { userID, state, replica } = account;
    account.isSender = true;
    const result = await push(this.#options.internals.transport, state, { userID, signal });
    await replica.change((current) => completeBatch(current, flight, result, Date.now()));
    this.#isConfirmed = true;
    this.#run.onAnswered();
    if (result.is !== 'applied') this.#sendAt = 0;
    else if (state.edits.size === 0) this.#timesHeld = 0;
    // Checks may go on failing for a while, as on an entry that has expired and is not yet swept.
    this.#timesVoid = result.is === 'void' ? this.#timesVoid + 1 : 0;
    if (this.#timesVoid > 1) this.#sendAt = Date.now() + backOffMs(this.#timesVoid, 25, 2000);
    if (result.error) {
      this.#heldUntil = Date.now() + backOffMs(this.#timesHeld++, 1000, 30_000);
      onHeld(result.error);
    }
  }
}
