// Moves the changes of one state to another, in the transaction that empties the first. So each
// change moves once, however many tabs try.

import { moveChanges, type Origin } from './core/move.js';
import { ALL_TABLES, COPY_TABLES, State, type Table } from './core/state.js';
import type { Replica } from './storage/replica.js';

/** What may differ from one move to another. */
export interface MoveOptions {
  /** Asked once the source is current. If it returns `false`, nothing moves. */
  isAllowed?: () => boolean;
  /** Whether the source's copy is of use to the target. */
  withCopy?: boolean;
  /** A further step for the target, which is given the source as it was. */
  also?: (state: State, source: State) => void;
}

/** Resolves to whether the source is now empty. While a storage fails, what is saved stays where it is. */
export async function move(
  source: Replica,
  target: Replica,
  origin: Origin,
  { isAllowed, withCopy, also }: MoveOptions = {},
): Promise<boolean> {
  const tables = ALL_TABLES.filter((table: Table) => withCopy || table !== 'entries');
  await target.refresh();
  for (;;) {
    await source.refresh();
    const rows = source.state.rows(tables);
    if (rows.length === 0) return true;
    const together = source.erasure();
    const isStuck = source.isDetached ? !source.isOnlyInMemory : together && target.isDetached;
    // A closing page reads nothing more, so it would never find the source empty.
    if (isStuck || target.isPageClosing || isAllowed?.() === false) return false;
    // A source with unsaved steps has no erasure yet.
    if (!together && !source.isOnlyInMemory) continue;

    const taken = new State();
    taken.apply(rows);
    const moving = new State();
    moving.apply(rows.filter(([table]) => withCopy || !COPY_TABLES.includes(table)));
    target.isPusher = true;
    const moved = target.change(
      (state, context) => [moveChanges(state, moving, origin, context), also?.(state, taken)],
      { together },
    );
    if (!together) void source.change((state) => state.clear(ALL_TABLES));
    await moved;
  }
}
