import { accountChanged, closed, hasCode, isOurError, signedOut } from '../errors.js';
import { PassKeyValueError } from '../passkeyvalue-error.js';
import { throwIfAborted } from '../platform/timing.js';
import type { Following } from '../session/follow.js';
import type { SessionChange } from '../session/session.js';
import { findAbsorbed, finishAccountMerge } from './account-merge.js';
import type { StoreContext } from './context.js';
import { cursorOf, hasRows, UNSENT_TABLES } from './core/state.js';
import { giveGuestEdits, openAwaitingUnlock, openGuest } from './guest.js';
import { LastAttempt } from './last-attempt.js';
import type { LocalAccount } from './local-account.js';
import type { LocalAccounts } from './local-accounts.js';
import { moveEdits } from './move-edits.js';
import { SyncLoop } from './sync-loop.js';
import { SyncedCalls, type SyncedCall } from './synced-calls.js';
import type { View } from './view.js';

/**
 * Connects a store to the session and the vault. It shows whichever account is signed in, if the
 * vault has its key, and runs a sync loop for that account.
 */
export class StoreController {
  readonly #context: StoreContext;
  readonly #accounts: LocalAccounts;
  readonly #view: View;
  /** Aborted once the store is closed. */
  readonly #lifetime = new AbortController();
  readonly #syncedCalls = new SyncedCalls();
  /** Set once the device's copy is shown. */
  #following: Following | undefined;
  /** Set while an attempt is syncing. */
  #syncLoop: SyncLoop | undefined;
  /** The calls of `synced()` that were made before the present attempt began. */
  #callsBeforeAttempt: SyncedCall[] = [];
  /** Set if the store has the `guest` option. */
  readonly #guest: LocalAccount | undefined;
  /** Set once `close` has begun to send. */
  #lastAttempt: LastAttempt | undefined;
  /** Resolves the promises of `#nextSyncOutcome`. */
  readonly #onSyncOutcome: (() => void)[] = [];

  constructor(context: StoreContext, accounts: LocalAccounts, view: View) {
    this.#context = context;
    this.#accounts = accounts;
    this.#view = view;
    this.#guest = context.hasGuest ? openGuest(accounts) : undefined;
  }

  /** Shows the device's copy, if it has one, and then starts to sync. */
  async start(): Promise<void> {
    const { session, codecs, followSession } = this.#context;
    await Promise.all([session.loaded, codecs.loaded, this.#guest?.replica.refresh()]);
    await this.#loadAndShow();
    if (this.#view.isClosed) return;
    this.#following = followSession({
      onSessionChange: (change) => this.#onSessionChange(change),
      onAttempt: () => (this.#callsBeforeAttempt = this.#syncedCalls.list()),
      run: (_userID, signal) => this.#sync(signal),
      onFailure: (error) => this.#onFailure(error),
    });
    const { account } = this.#view;
    if (account && (cursorOf(account.state) || session.hasNoAccountToShow)) this.#view.markReady();
  }

  /** Makes one last attempt to send the unsent edits, and then stops syncing for good. */
  async close(): Promise<void> {
    this.#syncedCalls.reject(this.#syncedCalls.list(), closed());
    const account = this.#signedInAccount;
    await account?.replica.flush();
    if (account?.hasEditsToSend) {
      this.#lastAttempt = new LastAttempt(this.#context.platform, () => account.hasEditsToSend);
      this.sendBeforeLeaving();
      await this.#lastAttempt.ended;
    }
    this.#lifetime.abort();
    this.#following?.stop();
    this.#reportSyncOutcome();
  }

  /** Sends what can be sent at once, in a request that outlives the page. */
  sendBeforeLeaving(): void {
    const account = this.#signedInAccount;
    if (account?.hasEditsToSend) {
      const { signal } = this.#lifetime;
      // A browser fails the requests of a page that is being left, and so ends its loop beforehand.
      const loop = this.#syncLoop ?? new SyncLoop(this.#context, account, signal);
      void loop.pushWithKeepalive(signal);
    }
    this.hurry();
  }

  /** Reacts to a change of any account's data. */
  onChange(account: LocalAccount, keys: Iterable<string>): void {
    if (account === this.#view.account) this.#view.update(keys);
    // A tab that had not heard of the sign-in may have edited as the guest.
    else if (
      account === this.#guest &&
      !account.replica.error &&
      hasRows(account.state, UNSENT_TABLES)
    )
      void this.#loadAndShow();
    this.#context.wakeSignal.wake();
    this.#lastAttempt?.noteProgress();
  }

  /** Does now whatever would be done after an interval or a back-off. */
  hurry(): void {
    const isIdle = this.#view.isLocked || this.#context.session.hasNoAccountToShow;
    if (this.#syncLoop) this.#syncLoop.hurry();
    else if (isIdle || this.#following?.failures) this.#following?.restart();
  }

  /** Does the work of `store.synced()`. */
  async synced(): Promise<void> {
    await this.#view.ready;
    const account = this.#signedInAccount;
    // This waits for the edits that are still being saved.
    await account?.replica.refresh();
    if (this.#view.isClosed) throw closed();
    const settled = this.#syncedCalls.add(account);
    this.hurry();
    return settled;
  }

  /** Reacts to the vault having been locked or unlocked, or having gained a key. */
  async onKeysChanged(): Promise<void> {
    const { session, codecs } = this.#context;
    const account = this.#signedInAccount;
    if (!this.#following || !session.userID) return;
    if (account && account.codec === codecs.codecFor(session.userID)) return;
    this.#following.restart();
    await Promise.all([this.#nextSyncOutcome(), this.#loadAndShow(), this.#dropHiddenAccounts()]);
  }

  get #signedInAccount(): LocalAccount | undefined {
    const { account } = this.#view;
    return account === this.#guest ? undefined : account;
  }

  async #onSessionChange({ signOut }: SessionChange): Promise<void> {
    await Promise.all([
      !this.#context.session.hasNoAccountToShow && this.#nextSyncOutcome(),
      signOut && this.#accounts.forgetAfterSignOut(signOut).then(() => this.#dropHiddenAccounts()),
      this.#loadAndShow(),
    ]);
  }

  /** Hides at once an account that may no longer be shown, and shows the right one once it is read. */
  async #loadAndShow(): Promise<void> {
    // The guest stays in view until the account has its edits, so that they never leave the screen.
    const account = this.#show(!this.#signedInAccount && this.#context.hasGuest);
    await account?.replica.refresh();
    if (this.#guest)
      await giveGuestEdits(this.#context, this.#accounts, this.#openAccount(), () => this.#show());
    this.#show();
  }

  /** Returns the signed-in account, unless its vault has no key here. */
  #openAccount(): LocalAccount | undefined {
    const { userID } = this.#context.session;
    const codec = userID && this.#context.codecs.codecFor(userID);
    return codec ? this.#accounts.open(userID, codec) : undefined;
  }

  /** Puts into the view what the session and the vault now allow. Returns the account to show. */
  #show(isGuestStillShown = false): LocalAccount | undefined {
    const { session, codecs } = this.#context;
    const { userID } = session;
    const account = this.#openAccount();
    if (account?.replica.isLoaded && !isGuestStillShown) this.#view.showAccount(account);
    else if (userID && codecs.lockedError?.()) this.#view.showNoAccount('locked', userID);
    else {
      const guest = !userID || this.#view.account === this.#guest ? this.#guest : undefined;
      this.#view.showNoAccount(
        session.hasNoAccountToShow ? 'signed_out' : 'connecting',
        null,
        guest,
      );
    }
    return account;
  }

  #dropHiddenAccounts(): Promise<void> {
    const { session, codecs } = this.#context;
    return this.#accounts.dropHidden(
      ({ userID }) => userID === session.userID && codecs.codecFor(userID) !== undefined,
    );
  }

  /** One attempt to sync the signed-in account. With a locked vault it ends at once. */
  async #sync(signal: AbortSignal): Promise<void> {
    const context = this.#context;
    await context.codecs.ensureStatusKnown?.();
    await this.#loadAndShow();
    throwIfAborted(signal);
    const account = this.#signedInAccount;
    if (!account) {
      this.#syncedCalls.reject(
        this.#syncedCalls.list(),
        context.codecs.lockedError?.() ?? signedOut(),
      );
      return this.#reportSyncOutcome();
    }
    const { epoch = context.session.epoch, error } = account.replica;
    if (epoch !== context.session.epoch && !error) {
      // Another tab has signed out, and its message has not reached the session.
      await context.session.reload();
      throw accountChanged();
    }

    const absorbed = await findAbsorbed(context, account, this.#accounts, signal);
    throwIfAborted(signal);
    const absorbedIDs = absorbed.map((other) => other.userID);
    const afterPull = async (calls: SyncedCall[]): Promise<void> => {
      for (const { userID } of this.#guest ? absorbed : [])
        await moveEdits(context, openAwaitingUnlock(this.#accounts, userID), account, {});
      // The guest still has edits only if the storage failed to move them.
      if (this.#guest?.state.outbox.size) await this.#loadAndShow();
      // Edits are moved only now, because they are rebased onto the kept account's current copy.
      await finishAccountMerge(context, absorbed.splice(0), account, signal);
      throwIfAborted(signal);
      this.#resetBackOff();
      this.#view.reportSync(null);
      this.#reportSyncOutcome();
      this.#syncedCalls.settle(calls, account, absorbedIDs);
    };
    this.#syncLoop = new SyncLoop(context, account, signal, {
      beginPull: () => {
        const calls = this.#syncedCalls.list();
        return () => afterPull(calls);
      },
      onPushed: () => this.#resetBackOff(),
      onHeld: (cause) => this.#view.reportHeld(isOurError(cause) ? cause : null),
      isAwaited: () => this.#syncedCalls.list().length > 0,
    });
    signal.addEventListener('abort', () => (this.#syncLoop = undefined));
    await this.#syncLoop.run();
  }

  #onFailure(cause: unknown): void {
    this.#lastAttempt?.end();
    const message = 'Syncing failed. It will be tried again.';
    const error = isOurError(cause) ? cause : new PassKeyValueError('network', message, { cause });
    const { hasNoAccountToShow, state } = this.#context.session;
    // A change to another account is no failure to show, because the next attempt follows it.
    if (error.code === 'account_mismatch' && !hasNoAccountToShow) return;
    const isRefused = hasNoAccountToShow && hasCode(error, 'unauthenticated', 'account_mismatch');
    if (isRefused || state.status === 'signing_out')
      this.#syncedCalls.reject(this.#callsBeforeAttempt, isRefused ? error : signedOut());
    // For a guest it is no fault that nobody is signed in.
    this.#view.reportSync(isRefused && this.#guest ? null : error);
    this.#reportSyncOutcome();
  }

  #resetBackOff(): void {
    if (this.#following) this.#following.failures = 0;
  }

  /** Resolves when the store has next pulled, failed or found the vault locked. */
  #nextSyncOutcome(): Promise<void> {
    return new Promise((resolve) => this.#onSyncOutcome.push(resolve));
  }

  #reportSyncOutcome(): void {
    this.#view.markReady();
    for (const resolve of this.#onSyncOutcome.splice(0)) resolve();
  }
}
