// A tab whose storage fails is _detached_: it goes on in memory, and neither reads nor saves. Once the
// storage works, the tab starts again from the saved state, and moves back what it has done meanwhile.

import { addChanges } from '../core/add.js';
import { newestRevision } from '../core/pull.js';
import { setAside, toStrict } from '../core/rebase.js';
import type { Change } from '../core/rows.js';
import type { State, StepContext } from '../core/state.js';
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

/** Names a change with the edits that it holds, so that folding gives it another name. */
export function versionID({ id, foldedID = '' }: Change): string {
  return `${id}/${foldedID}`;
}

/** Returns the ids by which `Detachment.saved` knows a state's changes and items. */
export function idsIn(state: State): string[] {
  return [...[...state.queue.values()].map(versionID), ...state.setAside.keys()];
}

/**
 * Returns the two steps that move a detached tab's `memory` to the saved state. The second has all that
 * is large, so that the first can be saved in a storage that has little room.
 */
export function movesBack(memory: State, left: Detachment): [small: Step, large: Step] {
  const inFlight = new Set(memory.outbox.batch?.changeIDs);
  const kept = new Set(idsIn(memory));
  const large = largeIDs(memory, left);
  // Another detached tab may yet send a shared change under the shared writer, so that writer must stay.
  const mustKeepWriter =
    memory.outbox.writer !== left.writer &&
    [...memory.queue.values()].some((change) => left.saved.has(versionID(change)));
  /** The head that the first step ran on. */
  let head: SavedVersion['head'];
  /** Whether no other tab has saved, so that this one's memory is simply the later state. */
  let isAlone = false;
  /** Whether the saved state had this id for certain. If it lacks it now, another tab has dealt with it. */
  const wasSaved = (id: string): boolean => !!left.saved.get(id) && head?.id === left.head?.id;

  const moveBack = (state: State, context: StepContext, isLarge: boolean): void => {
    const isWanted = (id: string): boolean =>
      large.has(id) === isLarge && (isAlone || !wasSaved(id));
    const stillInFlight = new Set(state.outbox.batch?.changeIDs);
    const isDone = (id: string): boolean => left.saved.has(id) && !kept.has(id);
    const keysSetAside = new Set([...large].map((id) => memory.setAside.get(id)?.key));
    for (const [id, change] of state.queue) {
      if (!isDone(versionID(change)) || (!isAlone && stillInFlight.has(id))) continue;
      // A change's row is the only saved copy of its text until its set-aside item is saved.
      const isNeeded = !isLarge && change.edits.some(({ key }) => keysSetAside.has(key));
      state.write('queue', id, isNeeded ? toStrict(change) : undefined);
    }
    for (const id of state.setAside.keys()) if (!isLarge && isDone(id)) state.write('setAside', id);
    for (const [id, item] of memory.setAside)
      if (isWanted(id)) setAside(state, id, item, item, { ...context, now: item.at });

    const present = new Set(isAlone ? [] : idsIn(state));
    for (const made of memory.queue.values()) {
      const id = versionID(made);
      if (!isWanted(id) || present.has(id)) continue;
      // It must not be merged if it may have been sent under another writer than it has from now on.
      const isInDoubt = inFlight.has(made.id)
        ? !stillInFlight.has(made.id)
        : left.saved.has(id) && !isAlone;
      const change = isInDoubt ? toStrict(made) : made;
      if (isAlone) state.put(change);
      // Another tab may have folded a different edit into the saved change that has this id.
      else
        addChanges(
          state,
          [state.queue.has(change.id) ? { ...change, id: context.newID() } : change],
          context,
          true,
        );
    }
  };

  return [
    (state, context, version) => {
      ({ head } = version);
      isAlone = !mustKeepWriter && (!head || [left.head?.tag, left.otherTag].includes(head.tag));
      if (isAlone) state.write('outbox', '', memory.tables.outbox.get(''));
      moveBack(state, context, false);
      // The changes were made on the copy in memory, which may be newer than the saved one.
      if (state.queue.size > 0) state.setOutbox({ isBehind: true });
    },
    (state, context, version) => {
      // This step is run again if its save fails, or if another tab has saved since the first.
      isAlone &&= !!context.shared || version.head === head;
      moveBack(state, context, true);
      const isNewer =
        !state.outbox.batch && newestRevision(memory.feed) > newestRevision(state.feed);
      if (!isAlone && !isNewer) return;
      for (const key of state.entries.keys())
        if (!memory.entries.has(key)) state.write('entries', key);
      for (const [key, entry] of memory.entries)
        if (JSON.stringify(entry) !== JSON.stringify(state.entries.get(key)))
          state.write('entries', key, entry);
      state.write('feed', '', memory.tables.feed.get(''));
    },
  ];
}

/** Returns the ids of the large items and changes that are not saved, and of the changes that wait for those. */
function largeIDs({ queue, setAside: items }: State, { saved }: Detachment): Set<string> {
  const ids = new Set<string>();
  const keys = new Set<string>();
  for (const [id, { text = '' }] of items) if (text.length > LARGE && !saved.get(id)) ids.add(id);
  for (const change of queue.values()) {
    const isLarge = change.edits.some(({ key, text = '' }) => text.length > LARGE || keys.has(key));
    if (!isLarge || saved.get(versionID(change))) continue;
    ids.add(versionID(change));
    for (const { key } of change.edits) keys.add(key);
  }
  return ids;
}
