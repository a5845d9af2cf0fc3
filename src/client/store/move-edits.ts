import type { StoreContext } from './context.js';
import { addChanges, waitingChanges } from './core/edits.js';
import type { Change, State, Write } from './core/state.js';
import type { LocalAccount } from './local-account.js';

/** What may differ from one move to another. */
export interface MoveOptions {
  /** Whether the edits were made on another account's values, and so must not be merged. */
  isStrict?: boolean;
  /** Asked once the source is current. If it returns `false`, nothing moves. */
  isAllowed?: () => boolean;
  /** Further writes for the target, in the same step. */
  alsoWrite?: () => Write[];
  /** Called when the target has the edits, and the source still shows them. */
  onCopied?: () => void;
}

/**
 * Moves the waiting and set-aside edits of one state to another, and empties the first. Both change
 * in one transaction, so each edit moves once however many tabs try. If the storage fails, the saved
 * edits stay where they are.
 */
export async function moveEdits(
  { stepContext }: StoreContext,
  source: LocalAccount,
  target: LocalAccount,
  { isStrict, isAllowed, alsoWrite, onCopied }: MoveOptions,
): Promise<void> {
  const adapt = (changes: Change[]): Change[] =>
    changes
      .filter((change) => !isDeletionOfNothing(change))
      .map((change) => ({ ...change, isStrict: isStrict ?? change.isStrict }));
  const step = (state: State): Write[] => [
    ...addChanges(state, adapt(waitingChanges(source.state)), stepContext()),
    ...[...source.state.setAside].map(([id, row]): Write => ['setAside', id, row]),
    ...(alsoWrite?.() ?? []),
  ];
  await source.replica.handOver(async (together) => {
    if (isAllowed?.() === false) return false;
    const onApply = (): boolean => (target.isPusher = true);
    const isCopied = await target.replica.change(step, { together, onApply });
    if (isCopied) onCopied?.();
    return isCopied;
  });
  // The changes that could not be saved follow the saved ones, on which they may have been made.
  if (!source.saveError || waitingChanges(source.state).length > 0) return;
  const unsaved = adapt([...source.unsaved]);
  const saves = unsaved.map((change) => target.add(change));
  source.dropUnsaved();
  await Promise.all(saves);
}

/** Deleting a key that the source never had must not delete the target's value. */
function isDeletionOfNothing({ isTransaction, edits }: Change): boolean {
  return (
    !isTransaction && edits.every(({ base, text }) => base === undefined && text === undefined)
  );
}
