// Turns the app's calls into changes, which are made on what the view shows.

import { closed, notInSpace, signedOut } from '../errors.js';
import { parseKey } from '../keys.js';
import { PassKeyValueError } from '../passkeyvalue-error.js';
import { VAULT_PREFIX } from './codec.js';
import type { StoreContext } from './context.js';
import { addChanges } from './core/add.js';
import { keepNumbers } from './core/json.js';
import { MAX_OPERATIONS, operationsOf } from './core/prepare.js';
import { isUnreadable, parseText, type Edit, type Text } from './core/rows.js';
import { editOf } from './core/state.js';
import { toDeadline, toText, toTextOrNone } from './input.js';
import { originalTexts } from './items.js';
import type { Replica } from './storage/replica.js';
import type { Store, Transaction } from './types.js';
import type { View } from './view.js';

type EditMethods<Value> = Pick<Store<Value>, 'set' | 'update' | 'delete' | 'transaction'>;

/** Returns the account that edits go to, or throws the reason why there is none. */
export function requireAccount({ session, codecs }: StoreContext, view: View): Replica {
  if (view.isClosed) throw closed();
  if (!view.isLoading) {
    if (view.account) return view.account;
    const locked = codecs.lockedError?.();
    if (locked) throw locked;
    if (!session.userID) throw signedOut();
  }
  throw new PassKeyValueError('not_ready', 'Still loading. Try again in a moment.');
}

/** Makes a store's methods that edit. */
export function editMethods<Value>(context: StoreContext, view: View): EditMethods<Value> {
  /** Runs the app's function, and adds what it did as one change. */
  const change = async (
    run: (draft: Draft<Value>) => unknown,
    isTransaction?: true,
  ): Promise<void> => {
    const account = requireAccount(context, view);
    const { role, refusal } = account.state.feed;
    if (refusal) throw notInSpace(refusal);
    if (role === 'viewer')
      throw new PassKeyValueError('forbidden', 'You may only view this space.');
    const draft = new Draft<Value>(context, view, account);
    const edits = draft.record(run);
    if (edits.reduce((sum, edit) => sum + operationsOf(edit), 0) > MAX_OPERATIONS)
      throw new PassKeyValueError(
        'too_large',
        'A transaction may write 500 keys. A read counts as half.',
      );
    if (edits.every(({ isCheckOnly }) => isCheckOnly)) return;
    const made = {
      id: context.stepContext().newID(),
      position: 0,
      edits,
      isTransaction,
      isComputed: isTransaction ?? draft.isComputed,
      needsCopy: account.state.feed.revision !== undefined,
    };
    await account.edit((state, stepContext) => addChanges(state, [made], stepContext));
  };
  return {
    set: (key, value, options = {}) =>
      change((draft) => {
        draft.set(key, value, options);
        if ('base' in options) draft.setBase(key, options.base);
      }),
    update: (...parameters) => change((draft) => draft.update(...parameters)),
    delete: (key) => change((draft) => draft.delete(key)),
    transaction: (run) => change(run, true),
  };
}

/** Collects the reads and writes of one change. */
class Draft<Value> implements Transaction<Value> {
  /** Whether a new value was computed from the old one. */
  isComputed: true | undefined;
  readonly #context: StoreContext;
  readonly #view: View;
  readonly #account: Replica;
  #edits: Map<string, Edit> | undefined = new Map();

  constructor(context: StoreContext, view: View, account: Replica) {
    this.#context = context;
    this.#view = view;
    this.#account = account;
  }

  /** Calls `run` with this draft, and returns its edits. Any later use of the draft throws. */
  record(run: (draft: this) => unknown): Edit[] {
    try {
      // The edits after an `await` would be missing, so the change would not be whole.
      if (run(this) instanceof Promise) throw notSynchronous();
      return [...(this.#edits?.values() ?? [])];
    } finally {
      this.#edits = undefined;
    }
  }

  // Each call gets a fresh copy of the value, so that it cannot alter the one in a snapshot.
  get = (key: string): Value | undefined => parseText(this.#editOf(key).text) as Value | undefined;

  set: Transaction<Value>['set'] = (key, value, { ttl } = {}) =>
    this.#write(key, () => toText(value), ttl ?? null);

  update: Transaction<Value>['update'] = (key, change, { ttl } = {}) => {
    this.isComputed = true;
    this.#write(key, () => toTextOrNone(change(this.get(key))), ttl);
  };

  delete = (key: string): void => this.#write(key);

  /** Treats the key's new value as an edit of `base`, and not of what is shown. */
  setBase(key: string, base: Value | undefined): void {
    const edit = this.#editOf(key);
    // A form often shares an array with its base, so the base may already show the edit.
    if (base !== this.#view.items.shown.get(edit.key)?.item.value)
      edit.base = originalTexts.get(base as object) ?? keepNumbers(toTextOrNone(base), edit.base);
  }

  /** Without `newText` it deletes. Without a `ttl` the expiry stays, and `null` clears it. */
  #write(key: string, newText?: () => Text, ttl?: number | null): void {
    const edit = this.#editOf(key, !newText);
    const deadline =
      ttl === undefined ? edit.deadline : toDeadline(ttl, this.#context.platform.now());
    const text = keepNumbers(newText?.(), edit.text);
    Object.assign(edit, { text, deadline: text ? deadline : undefined, isCheckOnly: undefined });
  }

  /** Returns the key's edit, which starts as a read. */
  #editOf(shortKey: string, allowUnreadable = false): Edit {
    const { prefix } = this.#context;
    const key = parseKey(prefix + shortKey);
    if (shortKey === undefined || !key.startsWith(prefix) || key.startsWith(VAULT_PREFIX))
      throw new PassKeyValueError('invalid_key', 'This store cannot hold that key.');
    if (!this.#edits) throw notSynchronous();

    const { state } = this.#account;
    const latest = editOf(state.lastChange(key), key) ?? state.entries.get(key);
    const { text, deadline } =
      (isUnreadable(latest?.text) ? latest : this.#view.items.shown.get(key)) ?? {};
    const edit = this.#edits.get(key) ?? {
      key,
      base: text,
      baseDeadline: deadline,
      text,
      deadline,
      isCheckOnly: true,
    };
    if (isUnreadable(edit.text) && !allowUnreadable)
      throw new PassKeyValueError(
        'unreadable',
        'This entry cannot be read here, so it can only be deleted.',
      );
    this.#edits.set(key, edit);
    return edit;
  }
}

function notSynchronous(): PassKeyValueError {
  return new PassKeyValueError('invalid_request', "A transaction's function must not be async.");
}
