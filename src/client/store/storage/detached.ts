// A tab whose storage fails is _detached_: it goes on in memory, and neither reads nor saves. Once the
// storage works, the tab starts again from the saved state, and moves back what it has done meanwhile.

import { addChanges } from '../core/add.js';
import { newestRevision } from '../core/pull.js';
import { setAside, toStrict } from '../core/rebase.js';
import { latestID, type Change } from '../core/rows.js';
import { COPY_TABLES, type State, type StepContext } from '../core/state.js';
import type { SavedVersion } from './persistence.js';

/** In UTF-16 units. A text that is longer may be the reason why a save has failed. */
const LARGE = 10_000;

/** What a detached tab knows of the saved state that it has left. */
export interface Detachment extends SavedVersion {
  writer: string;
  /** The tag that the head has if a save that timed out has happened after all. */
  otherTag?: number;
  /** The ids of the changes and items that were saved, as `true`, or may have been, as `false`. */
  saved: Map<string, boolean>;
}

/** A step that is also given the version of the saved state that it runs on. */
export type Step = (state: State, context: StepContext, version: SavedVersion) => unknown;

/** Returns the ids by which `Detachment.saved` knows a state's changes and items. */
export function idsIn(state: State): string[] {
  return [...[...state.queue.values()].map(latestID), ...state.setAside.keys()];
}

/**
 * Returns the two steps that move a detached tab's `memory` to the saved state. The second has all that
 * is large, so that the first can be saved in a storage that has little room.
 */
export function movesBack(memory: State, left: Detachment): [small: Step, large: Step] {
  const inFlight = new Set(memory.outbox.batch?.changeIDs);
  const largeKeys = new Set<string>();
  const isLarge = (change: Change): boolean => {
    const isIt =
      !left.saved.get(latestID(change)) &&
      change.edits.some(({ key, text = '' }) => text.length > LARGE || largeKeys.has(key));
    if (isIt) for (const { key } of change.edits) largeKeys.add(key);
    return isIt;
  };
  const large = new Set([...memory.queue.values()].filter(isLarge));
  /** Whether no other tab has saved, so that this one's memory is simply the later state. */
  let isAlone = false;
  /** Returns `undefined` for an id that only this tab has had, and `false` for one that may be lost. */
  let wasSaved = (id: string): boolean | undefined => left.saved.get(id);

  const add = (state: State, context: StepContext, takesLarge: boolean): void => {
    const present = new Set(idsIn(state));
    const isWanted = (id: string): boolean => isAlone || !(wasSaved(id) || present.has(id));
    for (const [id, item] of memory.setAside)
      if ((item.text ?? '').length > LARGE === takesLarge && (isAlone || !wasSaved(id)))
        setAside(state, id, item, item, { ...context, now: item.at });
    const stillInFlight = new Set(state.outbox.batch?.changeIDs);
    const hasOwnWriter = memory.outbox.writer !== left.writer;
    const changes = [...memory.queue.values()]
      .filter((change) => large.has(change) === takesLarge && isWanted(latestID(change)))
      .map((change) => {
        // It must not be merged if it may be sent, or have been, under another writer than it has from now on.
        const isShared = wasSaved(latestID(change)) !== undefined;
        const isInDoubt = inFlight.has(change.id)
          ? !stillInFlight.has(change.id)
          : isShared && (hasOwnWriter || !isAlone);
        return isInDoubt ? toStrict(change) : change;
      });
    if (isAlone) for (const change of changes) state.put(change);
    // A change that was folded after its save timed out would otherwise replace the saved one.
    else
      addChanges(
        state,
        changes.map((change) => ({ ...change, id: latestID(change) })),
        context,
        true,
      );
  };

  return [
    (state, context, { head }) => {
      isAlone = !head || [left.head?.tag, left.otherTag].includes(head.tag);
      if (head?.id !== left.head?.id) wasSaved = (id) => (left.saved.has(id) ? false : undefined);
      if (isAlone) state.write('outbox', '', memory.tables.outbox.get(''));
      const kept = new Set(idsIn(memory));
      const isDone = (id: string): boolean => left.saved.has(id) && !kept.has(id);
      for (const [id, change] of state.queue)
        if (isDone(latestID(change)) && (isAlone || !state.outbox.batch?.changeIDs.includes(id)))
          state.write('queue', id);
      for (const id of state.setAside.keys()) if (isDone(id)) state.write('setAside', id);
      add(state, context, false);
      // The changes were made on the copy in memory, which may be newer than the saved one.
      if (state.queue.size > 0) state.setOutbox({ isBehind: true });
    },
    (state, context) => {
      add(state, context, true);
      const isNewer =
        !state.outbox.batch && newestRevision(memory.feed) > newestRevision(state.feed);
      if (!isAlone && !isNewer) return;
      for (const key of state.entries.keys())
        if (!memory.entries.has(key)) state.write('entries', key);
      for (const write of memory.rows(COPY_TABLES))
        if (JSON.stringify(write[2]) !== JSON.stringify(state.tables[write[0]].get(write[1])))
          state.write(...write);
      state.write('feed', '', memory.tables.feed.get(''));
    },
  ];
}
