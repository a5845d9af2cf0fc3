import { hasCode, isOurError } from '../errors.js';
import { PassKeyValueError } from '../index.js';
import type { SessionEvent } from '../session.js';
import type { MergedUser } from '../types.js';
import { backOffMs, onReconnect, pause } from '../timing.js';
import { findAbsorbed, setAsideConflicts, takeOver } from './account-merge.js';
import type { LocalAccount } from './local-account.js';
import { cursorOf } from './core/state.js';
import type { LocalAccounts, Recalled } from './local-accounts.js';
import { locked, signedOut, switched } from './errors.js';
import { SyncLoop, type SyncOptions } from './sync-loop.js';
import type { View } from './view.js';
import type { SyncedCalls } from './synced-calls.js';

/** After a sign-out the request that ends the session is still on its way. */
const AFTER_LEAVING_MS = 1000;

/** Finds out who is signed in, shows that account and keeps it in step, and begins again after a failure. */
export class StoreController {
  readonly #options: SyncOptions;
  readonly #device: LocalAccounts;
  readonly #view: View;
  readonly #syncedCalls: SyncedCalls;
  #attempt = new AbortController();
  #sync: SyncLoop | undefined;
  #failures = 0;
  #conflicts: MergedUser['conflicts'] = [];
  readonly #onAttemptEnd: (() => void)[] = [];

  constructor(options: SyncOptions, device: LocalAccounts, view: View, syncedCalls: SyncedCalls) {
    this.#options = options;
    this.#device = device;
    this.#view = view;
    this.#syncedCalls = syncedCalls;
  }

  /** Shows the device's copy before it asks the server anything. */
  async start(): Promise<void> {
    const { signal } = this.#attempt;
    const [{ last, hasLeft }] = await Promise.all([
      this.#device.recall(),
      this.#options.codecs.loaded,
    ]);
    const expected = this.#options.internals.transport.userID ?? last?.userID;
    const userID = !hasLeft && last?.userID === expected && expected;
    const account = userID ? this.#open(userID) : undefined;
    await account?.replica.refresh();
    if (signal.aborted) return;
    if (userID) this.#show(userID);
    else this.#view.show(undefined, hasLeft || last?.userID === null ? 'signed_out' : 'connecting');
    if (account && cursorOf(account.state)) this.#view.markReady();
    this.#restart();
  }

  stop(): void {
    this.#attempt.abort();
    this.#sync = undefined;
  }

  /** Tries now what would be tried later. */
  hurry(): void {
    if (this.#sync) this.#sync.hurry();
    else if (this.#failures > 0 || this.#view.lockedFor) this.#restart();
  }

  async onSession(event: SessionEvent): Promise<void> {
    if (event.type === 'signed_out') return;
    if (event.type === 'leaving') {
      this.#leave();
      await this.#device.leave(event.deleted);
      return this.#device.lock();
    }
    const { userID, conflicts = [] } = { conflicts: undefined, ...event.user };
    const shown = this.#view.userID;
    if (event.type === 'noticed' && (shown === userID || this.#view.isLoading)) return;
    this.#conflicts.push(...conflicts);
    // Only a sign-in shows that the session is not one that the user has tried to end.
    if (event.type === 'signed_in') this.#show(userID);
    else this.#view.show(undefined, 'connecting');
    this.#failures = 0;
    this.#restart();
    await this.#attemptEnd();
  }

  async onVisit(): Promise<void> {
    const { signal } = this.#attempt;
    const { last, hasLeft } = await this.#device.recall();
    if (signal.aborted || this.#view.isLoading) return;
    const shown = this.#view.userID;
    if (hasLeft && shown) this.#leave();
    if (hasLeft || last?.userID === shown) return;
    const { isPinned } = this.#options.internals.transport;
    if (last?.userID && !isPinned) this.#view.show(undefined, 'connecting');
    this.#restart();
  }

  /** The vault has been locked or unlocked, has gained a key, or has seen the account change. */
  async onKeys(): Promise<void> {
    const { account, userID } = this.#view;
    if (!userID || account?.codec === this.#options.codecs.codecFor(userID)) {
      // A locked store has no bell of its own.
      if (this.#view.lockedFor) this.#restart();
      return;
    }
    const opened = this.#open(userID);
    if (!opened) {
      this.stop();
      this.#show(userID);
    }
    await (opened ? opened.replica.refresh() : this.#device.lock());
    if (this.#view.userID !== userID) return;
    this.#show(userID);
    this.#restart();
    await this.#attemptEnd();
  }

  /** Gives `undefined` while the account's vault is locked. */
  #open(userID: string): LocalAccount | undefined {
    const codec = this.#options.codecs.codecFor(userID);
    return codec && this.#device.account(userID, codec);
  }

  #show(userID: string): void {
    const account = this.#open(userID);
    if (account) this.#view.show(account, 'connecting');
    else this.#view.showLocked(userID);
  }

  #leave(): void {
    this.#conflicts = [];
    this.#view.show(undefined, 'signed_out');
    this.#restart(AFTER_LEAVING_MS);
  }

  #restart(delayMs = 0): void {
    this.stop();
    if (this.#view.isClosed) return;
    this.#attempt = new AbortController();
    void this.#follow(this.#attempt.signal, delayMs);
  }

  async #follow(signal: AbortSignal, delayMs: number): Promise<void> {
    onReconnect(signal, () => this.hurry());
    if (delayMs > 0) await pause(delayMs, signal);
    const waiting = this.#syncedCalls.now();
    const recalled = await this.#device.recall();
    try {
      await this.#keepInStep(recalled, signal);
    } catch (thrown) {
      if (signal.aborted) return;
      const error = isOurError(thrown)
        ? thrown
        : new PassKeyValueError('network', 'Syncing failed. It will be tried again.', {
            cause: thrown,
          });
      const hasSwitched = hasCode(error, 'account_mismatch');
      if (
        hasCode(error, 'unauthenticated') ||
        (hasSwitched && error.status && this.#options.internals.transport.isPinned)
      ) {
        this.#view.show(undefined, 'signed_out', error);
        this.#syncedCalls.fail(waiting, error);
        if (!hasSwitched) await this.#device.remember(await this.#device.recall(), null, null);
      } else if (!hasSwitched) this.#view.report(error);
      if (signal.aborted) return;
      this.#endAttempt();
      this.#restart(backOffMs(this.#failures++, 250, 20_000));
    }
  }

  async #keepInStep(recalled: Recalled, signal: AbortSignal): Promise<void> {
    const options = this.#options;
    // No key has this prefix, so the answer only says who is calling.
    const { userID, session } = await options.internals.feedReader('\x01')('', signal);
    const left = [options.internals.session.left, recalled.hasLeft && recalled.last?.session];
    if (session && left.includes(session)) {
      // The user signed out while the server could not be told.
      await options.internals.transport.send('DELETE', `/api/sessions/${session}`, {
        userID,
        signal,
      });
      throw signedOut();
    }
    await Promise.all([
      this.#device.remember(recalled, userID, session),
      this.#open(userID)?.replica.refresh(),
    ]);
    signal.throwIfAborted();
    const account = this.#open(userID);
    if (!account) {
      this.#show(userID);
      this.#syncedCalls.fail(this.#syncedCalls.now(), locked());
      return this.#endAttempt();
    }
    if (account.replica.epoch !== recalled.epoch && !account.replica.error) throw switched();
    if (this.#view.account !== account) this.#view.show(account, 'connecting');

    const absorbed = await findAbsorbed(options, account, this.#device, signal);
    signal.throwIfAborted();
    const absorbedIDs = absorbed.map(({ userID }) => userID);
    const onAsk = (): (() => Promise<void>) => {
      const waiting = this.#syncedCalls.now();
      return async () => {
        for (const other of absorbed.splice(0)) await takeOver(account, other);
        await setAsideConflicts(options, account, this.#conflicts, signal);
        signal.throwIfAborted();
        this.#conflicts = [];
        this.#failures = 0;
        this.#view.report(null);
        this.#endAttempt();
        this.#syncedCalls.check(waiting, account, absorbedIDs);
      };
    };
    const onHeld = (error: unknown): void =>
      this.#view.reportHeld(isOurError(error) ? error : null);
    account.isSender = true;
    const onAnswered = (): void => {
      this.#failures = 0;
    };
    const isAwaited = (): boolean => this.#syncedCalls.now().length > 0;
    this.#sync = new SyncLoop(options, {
      account,
      session,
      signal,
      onAsk,
      onHeld,
      onAnswered,
      isAwaited,
    });
    await this.#sync.keepInStep();
  }

  #endAttempt(): void {
    this.#view.markReady();
    for (const resolve of this.#onAttemptEnd.splice(0)) resolve();
  }

  #attemptEnd(): Promise<void> {
    return new Promise((resolve) => this.#onAttemptEnd.push(resolve));
  }
}
