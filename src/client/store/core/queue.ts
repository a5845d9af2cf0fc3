// The queue holds transactions in the order in which they were made. A single edit joins it if a
// queued change has read or written its key, or if it cannot replace an edit of its key that is being
// added with it. Every other edit counts as made before the whole queue.
//
// A queued change is saved as it was made, and is rebased each time that it is shown or sent.

import { rebase } from './rebase.js';
import {
  deleteAll,
  textOf,
  type Change,
  type Entry,
  type KeyEdit,
  type State,
  type Text,
  type Version,
  type Write,
} from './state.js';
import { asSeenBy, setAside, type StepContext } from './step.js';

/** Changes in order, by their keys in the table `queue`. */
export type Queue = Map<string, Change & { refusedAs?: string }>;

/** What a queue comes to on top of the present versions of its keys. */
export interface RebasedQueue {
  /** The rebased edits of each change that still applies, by its key in the queue. */
  edits: Map<string, KeyEdit[]>;
  /** What each key that those changes write will hold. */
  versions: Map<string, Version>;
  /** The writes that take the other changes out of the queue, and set them aside. */
  writes: Write[];
  /** Whether any key was not at the version that a change was made on. */
  hasKeyChanged: boolean;
}

/** Why some changes are set aside together, and the id that their items share. */
interface Fate {
  reason: string;
  id: string;
  isTransaction: boolean | undefined;
}

/** Returns the state's queue in order. */
export function queueOf({ queue }: State): Queue {
  return new Map([...queue].sort(([a], [b]) => (a < b ? -1 : 1)));
}

/** Returns every key that these changes read or write. */
export function keysIn(changes: Iterable<Change>): string[] {
  return [...changes].flatMap(({ edits }) => edits.map(({ key }) => key));
}

/**
 * Rebases each change in turn. One that cannot apply whole is set aside whole, and so is every later
 * change that was made on what it wrote. `versionOf` gives a key's version before the queue.
 */
export function rebaseQueue(
  state: State,
  queue: Queue,
  versionOf: (edit: KeyEdit) => Version,
  context: StepContext,
): RebasedQueue {
  // The changes that a batch carries are past rebasing, and `queueSent` has their sum.
  const versions = new Map<string, Version>(
    [...state.queueSent].filter(([, row]) => !row.isCheckOnly),
  );
  const result: RebasedQueue = { edits: new Map(), versions, writes: [], hasKeyChanged: false };
  const lost = new Map<string, Fate & { text: Text }>();

  for (const [position, change] of queue) {
    if (change.flight) continue;
    const { id, edits, isTransaction, isStrict } = change;
    let reason = change.refusedAs;
    let inherited: Fate | undefined;
    let isInEffect = true;
    const rebased = edits.map((edit): KeyEdit => {
      const { key, base, isCheckOnly } = edit;
      const earlier = versions.get(key);
      const theirs = earlier ? asSeenBy(edit, earlier, context.now) : versionOf(edit);
      const lostEdit = lost.get(key);
      if (lostEdit && lostEdit.text === base) inherited ??= lostEdit;
      const isChanged = theirs.text !== base;
      const { setAsideAs, ...version } = rebase(key, { ...edit, isStrict }, theirs, context.merge);
      // Only the app's own merge may decide a key of a transaction, and only one that it wrote.
      const mayMerge = !isTransaction || (context.merge && !isCheckOnly && !isStrict);
      reason ??= setAsideAs ?? (isChanged && !mayMerge ? 'conflict' : undefined);
      result.hasKeyChanged ||= isChanged;
      isInEffect &&= theirs.text === edit.text;
      return { ...edit, ...version };
    });

    const fate = inherited ?? (reason && { reason, id, isTransaction });
    if (!fate) {
      result.edits.set(position, rebased);
      for (const edit of rebased) if (!edit.isCheckOnly) versions.set(edit.key, edit);
      continue;
    }
    result.writes.push(['queue', position]);
    // A strict change whose whole effect is there already has been applied.
    if (isStrict && isInEffect && !inherited) continue;
    for (const { key, text, isCheckOnly } of edits) {
      if (isCheckOnly) continue;
      lost.set(key, { ...fate, text });
      const transaction = fate.isTransaction ? fate.id : undefined;
      // A key has one item for each fate, so a later text replaces the one that it was made on.
      const row = { key, text, reason: fate.reason, transaction };
      result.writes.push(setAside(context, row, `${fate.id} ${key}`));
    }
  }
  return result;
}

/**
 * Settles the queued changes of a batch whose fate is unknown, or that a tab of format 1 has ended.
 * If `entries` show the batch's whole effect, it was applied. If not, its changes become strict.
 */
export function settleDoubtfulChanges(
  state: State,
  entries: { get: (key: string) => Entry | undefined },
): Write[] {
  const wasApplied = [...state.queueSent].every(
    ([key, { text, isCheckOnly }]) => isCheckOnly || text === textOf(entries.get(key)),
  );
  const doubtful = [...state.queue].filter(([, { flight }]) => flight);
  return [
    ...deleteAll(state, ['queueSent']),
    ...doubtful.map(([position, change]): Write => [
      'queue',
      position,
      wasApplied ? undefined : { ...change, flight: undefined, isStrict: true },
    ]),
  ];
}
