import { accountChanged, closed, hasCode, isOurError, signedOut } from '../errors.js';
import { PassKeyValueError } from '../passkeyvalue-error.js';
import { throwIfAborted, WakeSignal } from '../platform/timing.js';
import type { Following } from '../session/follow.js';
import type { SessionChange } from '../session/session.js';
import { findAbsorbed, finishAccountMerge } from './account-merge.js';
import { GUEST } from '../session/guest-owner.js';
import { PLAIN } from './codec.js';
import type { StoreContext } from './context.js';
import { discardChanges } from './core/add.js';
import { hasChangesToSend, prepareBatch } from './core/prepare.js';
import type { Write } from './core/state.js';
import { requireAccount } from './editing.js';
import { giveGuestEdits, openGuest } from './guest.js';
import type { LocalAccounts } from './local-accounts.js';
import { LostAccountCopier } from './lost-account.js';
import { endBatch } from './push.js';
import type { Replica } from './storage/replica.js';
import { SyncLoop } from './sync-loop.js';
import { SyncedCalls, type SyncedCall } from './synced-calls.js';
import type { View } from './view.js';

/** `close` gives up sending once nothing has happened for this long. */
const PATIENCE_MS = 3000;

/**
 * Connects a store to the session and the vault. It shows whichever account is signed in, if the
 * vault has its key, and runs a sync loop for that account.
 */
export class StoreController {
  readonly copier: LostAccountCopier;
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
  readonly #guest: Replica | undefined;
  /** Wakes `close` at each change of a state, and at each failure to sync. */
  readonly #progress = new WakeSignal();
  #failures = 0;
  /** Whether the app has given up the unsent changes, and has made none since. */
  #hasDiscarded = false;
  /** Resolves the promises of `#nextSyncOutcome`. */
  readonly #onSyncOutcome: (() => void)[] = [];

  constructor(context: StoreContext, accounts: LocalAccounts, view: View) {
    this.#context = context;
    this.#accounts = accounts;
    this.#view = view;
    this.copier = new LostAccountCopier(context, accounts);
    this.#guest = context.hasGuest ? openGuest(accounts) : undefined;
  }

  /** Shows the device's copy, if it has one, and then starts to sync. */
  async start(): Promise<void> {
    const { session, codecs, followSession } = this.#context;
    await Promise.all([
      session.loaded,
      codecs.loaded,
      this.#guest && this.#accounts.load(GUEST, PLAIN),
    ]);
    await this.#loadAndShow();
    if (this.#lifetime.signal.aborted) return;
    this.#following = followSession({
      onSessionChange: (change) => this.#onSessionChange(change),
      onAttempt: () => (this.#callsBeforeAttempt = this.#syncedCalls.list()),
      run: (_userID, signal) => this.#sync(signal),
      onFailure: (error) => this.#onFailure(error),
    });
    const { account } = this.#view;
    if (
      session.endedSession ||
      (account && (account.state.feed.cursor || session.hasNoAccountToShow))
    )
      this.#view.markReady();
  }

  /** Does the work of `store.close()`. If it rejects, the store is still open. */
  async close(): Promise<void> {
    const { platform } = this.#context;
    const failures = this.#failures;
    this.#view.isClosed = true;
    if (this.#hasChangesToSend) this.sendBeforeLeaving();
    while (this.#hasChangesToSend && this.#failures === failures) {
      const giveUpAt = platform.monotonic() + PATIENCE_MS;
      await this.#progress.wait(platform, this.#lifetime.signal, PATIENCE_MS + 1);
      if (platform.monotonic() >= giveUpAt) break;
    }
    await this.#accounts.saveAll();
    if (this.#accounts.hasUnsavedChanges && !this.#hasDiscarded) {
      this.#view.reopen();
      throw new PassKeyValueError(
        'unsent_edits',
        'Some changes could be neither sent nor saved, so the store is still open.',
      );
    }
    this.#syncedCalls.reject(this.#syncedCalls.list(), closed());
    this.#view.close();
    this.#lifetime.abort();
    this.#following?.stop();
    this.#reportSyncOutcome();
  }

  /** Does the work of `store.discard()`. */
  async discard(): Promise<void> {
    const isNobodyShown = !this.#view.account && !this.#view.isClosed && !this.#view.isLoading;
    const saved = isNobodyShown || requireAccount(this.#context, this.#view).edit(discardChanges);
    this.#hasDiscarded = true;
    await saved;
  }

  /** Sends what can be sent at once, in a request that outlives the page. */
  sendBeforeLeaving(): void {
    const account = this.signedInAccount;
    if (account && this.#hasChangesToSend) {
      const call = { signal: this.#lifetime.signal, keepalive: true, userID: account.userID };
      void account.change(prepareBatch);
      // If the page lives on, the sync loop meets the same failure and reports it.
      endBatch(this.#context, account, call).catch(() => undefined);
    }
    this.hurry();
  }

  /** Reacts to a change of any account's state. */
  onChange(account: Replica, touched: Write[]): void {
    const { session } = this.#context;
    const isGuest = account === this.#guest;
    const hasChanges = account.state.queue.size > 0;
    if (hasChanges && touched.some(([table]) => table === 'queue')) this.#hasDiscarded = false;
    if (hasChanges && (isGuest || this.#following?.failures)) this.#accounts.keep();
    // The guest's edits stay in view after they have moved, until the account that has them is shown.
    if (account === this.#view.account && (hasChanges || !isGuest || !session.userID))
      this.#view.update(touched);
    // A tab that had not heard of the sign-in may have edited as the guest.
    else if (isGuest && hasChanges && touched.length > 0 && !account.isDetached)
      void this.#loadAndShow();
    this.#syncLoop?.wake();
    this.#progress.wake();
  }

  /** Starts syncing afresh, with all that could not be done while the storage failed. */
  restart(): void {
    void this.#loadAndShow();
    this.#following?.restart();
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
    const account = this.signedInAccount;
    // This reads the changes that other tabs have just saved.
    await account?.refresh();
    if (this.#view.isClosed) throw closed();
    const settled = this.#syncedCalls.add(account);
    this.hurry();
    return settled;
  }

  /** Reacts to the vault having been locked or unlocked, or having gained a key. */
  async onKeysChanged(): Promise<void> {
    const { session, codecs } = this.#context;
    const account = this.signedInAccount;
    if (!this.#following || !session.userID) return;
    if (account && account.codec === codecs.codecFor(session.userID)) return;
    this.#following.restart();
    await Promise.all([this.#nextSyncOutcome(), this.#loadAndShow(), this.#dropHiddenAccounts()]);
  }

  /** The account that is shown, unless that is the guest. */
  get signedInAccount(): Replica | undefined {
    const { account } = this.#view;
    return account === this.#guest ? undefined : account;
  }

  get #hasChangesToSend(): boolean {
    const state = this.signedInAccount?.state;
    return !!state && hasChangesToSend(state);
  }

  async #onSessionChange({ signOut }: SessionChange): Promise<void> {
    await Promise.all([
      !this.#context.session.hasNoAccountToShow && this.#nextSyncOutcome(),
      Promise.resolve(signOut && this.#accounts.forgetAfterSignOut(signOut)).then(() =>
        this.#dropHiddenAccounts(),
      ),
      this.#loadAndShow(),
    ]);
  }

  /** Hides at once an account that may no longer be shown, and shows the right one once it is read. */
  async #loadAndShow(): Promise<void> {
    // The guest stays in view until the account has its edits, so that they never leave the screen.
    const account = this.#show(!this.signedInAccount && this.#context.hasGuest);
    if (account) await this.#accounts.load(account.userID, account.codec);
    if (this.#guest) await giveGuestEdits(this.#context, this.#accounts, this.#openAccount());
    this.#show();
  }

  /** Returns the signed-in account, unless its vault has no key here. */
  #openAccount(): Replica | undefined {
    const { userID } = this.#context.session;
    const codec = userID && this.#context.codecs.codecFor(userID);
    return codec ? this.#accounts.open(userID, codec) : undefined;
  }

  /** Puts into the view what the session and the vault now allow. Returns the account to show. */
  #show(isGuestStillShown = false): Replica | undefined {
    const { session, codecs } = this.#context;
    const { userID } = session;
    const account = this.#openAccount();
    this.#view.endedSession = session.endedSession;
    if (account?.isLoaded && !isGuestStillShown) this.#view.showAccount(account);
    else if (userID && codecs.lockedError?.()) this.#view.showNoAccount('locked', userID);
    else {
      // What is typed after a session has ended is its user's, and must not go to the next account.
      const isGuestFree =
        !userID && !this.#accounts.pendingOwner && session.state.status !== 'ended';
      const guest =
        isGuestFree || (userID && this.#view.account === this.#guest) ? this.#guest : undefined;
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
    const account = this.signedInAccount;
    if (!account) {
      this.#syncedCalls.reject(
        this.#syncedCalls.list(),
        context.codecs.lockedError?.() ?? signedOut(),
      );
      return this.#reportSyncOutcome();
    }
    const { epoch = context.session.epoch } = account;
    if (epoch !== context.session.epoch && !account.isDetached) {
      // Another tab has signed out, and its message has not reached the session.
      await context.session.reload();
      throw accountChanged();
    }

    const absorbedIDs = await findAbsorbed(context, account, this.#accounts, signal);
    throwIfAborted(signal);
    const afterPull = async (calls: SyncedCall[]): Promise<void> => {
      await this.#accounts.noteChecked(account);
      await finishAccountMerge(context, absorbedIDs, account, this.#accounts, signal);
      await this.copier.copyTo(account);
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
      onPushed: (heldFor) => {
        this.#resetBackOff();
        if (isOurError(heldFor)) this.#view.reportHeld(heldFor);
      },
      wantsPull: () => this.#syncedCalls.isAnyDue(account.state),
    });
    signal.addEventListener('abort', () => (this.#syncLoop = undefined));
    await this.#syncLoop.run();
  }

  #onFailure(cause: unknown): void {
    this.#failures++;
    this.#progress.wake();
    if (this.#view.account?.state.queue.size) this.#accounts.keep();
    const message = 'Syncing failed. It will be tried again.';
    const error = isOurError(cause) ? cause : new PassKeyValueError('network', message, { cause });
    const { hasNoAccountToShow, state } = this.#context.session;
    // A change to another account is no failure to show, because the next attempt follows it.
    if (error.code === 'account_mismatch' && !hasNoAccountToShow) return;
    const isRefused = hasNoAccountToShow && hasCode(error, 'unauthenticated', 'account_mismatch');
    if (isRefused || state.status === 'signing_out')
      this.#syncedCalls.reject(this.#callsBeforeAttempt, isRefused ? error : signedOut());
    // For a guest it is no fault that nobody is signed in.
    this.#view.reportSync(isRefused && this.#guest && state.status !== 'ended' ? null : error);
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
