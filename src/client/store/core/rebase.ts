// Each edit in the queue has as its `base` the text beneath it, which is that of the key's previous
// change, or else of the copy. When that text changes, the edit is _rebased_ onto the new one.

import { keepNumbers } from './json.js';
import { hasEqualChange, isEqual, mergeValues } from './merge.js';
import {
  hasExpired,
  isUnreadable,
  parseText,
  type Change,
  type Edit,
  type Text,
  type Version,
} from './rows.js';
import type { State, StepContext } from './state.js';

/** What a key should hold after an edit is rebased. */
export interface Rebased extends Version {
  /** Present if some or all of the edit is missing from `text`, so that it must be set aside. */
  setAsideAs?: string;
}

/** Why a change is set aside together with all that was made on it. */
interface Fate {
  reason: string;
  transaction?: string;
}

const NO_ENTRY: Version = { text: undefined };

/** Moves an edit from the version that it was made on to `theirs`, which its key holds now. */
export function rebaseEdit(
  edit: Edit,
  theirs: Version,
  change: Pick<Change, 'isComputed' | 'isStrict' | 'isTransaction'>,
  { merge }: Pick<StepContext, 'merge'>,
): Rebased {
  const deadline = rebaseDeadline(edit, theirs);
  if (theirs.text === edit.base) return { text: edit.text, deadline };
  const clash = { ...theirs, setAsideAs: isUnreadable(theirs.text) ? 'unreadable' : 'conflict' };
  // Only the app's own rule may decide a key of a transaction, and only one that it wrote.
  const isUnmergeable = edit.isCheckOnly || (change.isTransaction && !merge && !change.isStrict);
  if (isUnreadable(theirs.text) || isUnmergeable) return clash;
  try {
    const [base, mine, other] = [edit.base, edit.text, theirs.text].map(parseText);
    // An edit beats a deletion even if it wrote the old value again, as it does to renew an expiry.
    const byDefault =
      other === undefined ? { value: mine, hasClash: false } : mergeValues(base, mine, other);
    const { value, hasClash } = merge?.(edit.key, base, mine, other) ?? byDefault;
    const isLost =
      hasClash ||
      (change.isComputed &&
        (!merge || merge.usesDefault) &&
        hasEqualChange(base, mine, other, value));
    const isTheirs = isEqual(value, parseText(theirs.text));
    // A strict edit counts as applied only if it would make no difference had it not been.
    if (change.isStrict)
      return isTheirs && !isLost && isEqual(mine, other)
        ? { text: theirs.text, deadline: theirs.deadline }
        : clash;
    const text = isTheirs
      ? theirs.text
      : keepNumbers(JSON.stringify(value), theirs.text, edit.text);
    return { text, deadline, setAsideAs: isLost ? 'conflict' : undefined };
  } catch {
    return clash;
  }
}

/** If both have changed the expiry, the later one wins. No expiry is the latest of all. */
function rebaseDeadline({ deadline, baseDeadline }: Edit, theirs: Version): number | undefined {
  if (theirs.text === undefined || theirs.deadline === baseDeadline) return deadline;
  if (deadline && deadline === baseDeadline) return theirs.deadline;
  return deadline && theirs.deadline && Math.max(deadline, theirs.deadline);
}

/** Whether an edit gave its key an expiry that has passed. One that it only kept is the server's to judge. */
export function hasExpiredUnsent(edit: Edit, now: number): boolean {
  return hasExpired(edit, now) && edit.deadline !== edit.baseDeadline;
}

/** Returns a key's version in the copy, or `undefined` if the copy cannot tell. */
export function versionInCopy(state: State, key: string): Version | undefined {
  const entry = state.entries.get(key);
  // An unreadable entry may only be waiting for a key that the vault has yet to fetch.
  if (entry) return isUnreadable(entry.text) ? undefined : entry;
  return state.feed.cursor ? NO_ENTRY : undefined;
}

/** Sets an edit aside, and returns the id of its item. No other text is overwritten. */
export function setAside(
  state: State,
  id: string,
  { key, text, base }: Pick<Edit, 'key' | 'text' | 'base'>,
  fate: Fate,
  { now, newID }: StepContext,
): string {
  const taken = state.setAside.get(id);
  const freeID = taken && taken.text !== text ? newID() : id;
  state.write('setAside', freeID, { key, text, base, ...fate, at: now });
  return freeID;
}

/** Rebases changes one after another, and sets aside what cannot be kept. */
export class Rebaser {
  /** For each key, the edit that was last set aside. */
  readonly lost = new Map<string, { itemID: string; text: Text; base: Text; fate?: Fate }>();
  readonly #state: State;
  readonly #context: StepContext;

  constructor(state: State, context: StepContext) {
    this.#state = state;
    this.#context = context;
  }

  /**
   * Returns the change on top of the versions that `beneath` gives, or `undefined` if nothing of it is
   * left to send. With a `refusal` it is set aside for that reason.
   */
  rebase(
    change: Change,
    beneath: (key: string) => Version | undefined,
    refusal?: string,
  ): Change | undefined {
    const { now } = this.#context;
    const { id, isTransaction } = change;
    let inherited: Fate | undefined;
    let reason = refusal;
    let hasMoved = false;
    let isMerged = false;
    const edits = change.edits.map((edit): Edit => {
      const lost = this.lost.get(edit.key);
      if (lost && lost.text === edit.base) inherited ??= lost.fate;
      const found = beneath(edit.key);
      // An edit that was made on no entry may have been made on one that had expired.
      const theirs = found && edit.base === undefined && hasExpired(found, now) ? NO_ENTRY : found;
      if (!theirs || (theirs.text === edit.base && theirs.deadline === edit.baseDeadline))
        return edit;
      hasMoved = true;
      isMerged ||= theirs.text !== edit.base;
      const isExpired = theirs.text !== edit.base && hasExpiredUnsent(edit, now);
      const rebased: Rebased = isExpired
        ? { ...theirs, setAsideAs: 'expired' }
        : rebaseEdit(edit, theirs, change, this.#context);
      reason ??= rebased.setAsideAs;
      return {
        ...edit,
        text: rebased.text,
        deadline: rebased.deadline,
        base: theirs.text,
        baseDeadline: theirs.deadline,
      };
    });

    const transaction = isTransaction ? id : undefined;
    const fate =
      inherited ?? (reason && (isTransaction || refusal) ? { reason, transaction } : undefined);
    const cause = fate ?? (reason && { reason });
    if (cause)
      for (const edit of change.edits) if (!edit.isCheckOnly) this.#setAside(id, edit, cause, fate);
    if (fate) return undefined;
    if (!isMerged) return hasMoved ? { ...change, edits } : change;
    const hasEffect = edits.some(
      ({ text, base, deadline, baseDeadline }) =>
        text !== base || (text && !reason && deadline !== baseDeadline),
    );
    return hasEffect ? { ...change, edits, asMade: change.asMade ?? change.edits } : undefined;
  }

  /** An edit that was made on a text that has just been set aside takes that text's place. */
  #setAside(changeID: string, edit: Edit, cause: Fate, fate: Fate | undefined): void {
    const { key, text } = edit;
    const lost = this.lost.get(key);
    const replaced = lost?.text === edit.base ? lost : undefined;
    if (replaced) this.#state.write('setAside', replaced.itemID);
    const { base } = replaced ?? edit;
    // An id never gets another text, so that tabs can tell by the id alone whether an item is saved.
    const id = `${changeID} ${key}`;
    const itemID = setAside(this.#state, id, { key, text, base }, cause, this.#context);
    this.lost.set(key, { itemID, text, base, fate });
  }
}

/** What `rebaseQueue` may be asked beside its usual work. */
interface RebaseOptions {
  /** A change to set aside, and why. */
  refused?: { id: string; reason: string };
  /** Whether an unreadable entry is known to stay so. */
  hasAllKeys?: boolean;
}

/** Rebases the changes whose keys have changed beneath them. The others cost one comparison each. */
export function rebaseQueue(
  state: State,
  context: StepContext,
  { refused, hasAllKeys }: RebaseOptions = {},
): Rebaser {
  const rebaser = new Rebaser(state, context);
  const latest = new Map<string, Version>();
  const beneath = (key: string): Version | undefined =>
    latest.get(key) ??
    versionInCopy(state, key) ??
    (hasAllKeys ? state.entries.get(key) : undefined);
  for (const [id, change] of state.queue) {
    const rebased = rebaser.rebase(
      change,
      beneath,
      id === refused?.id ? refused.reason : undefined,
    );
    state.write('queue', id, rebased);
    for (const edit of rebased?.edits ?? []) latest.set(edit.key, edit);
  }
  return rebaser;
}

/** Returns a change as one that is never merged. Any merge so far is undone, as it may have counted it twice. */
export function toStrict(change: Change): Change {
  return { ...change, edits: change.asMade ?? change.edits, asMade: undefined, isStrict: true };
}
