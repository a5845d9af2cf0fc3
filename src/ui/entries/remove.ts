import type { Item } from '../../client/index.js';
import { count } from '../dom.js';
import { runAction, showMessage, showError } from '../status.js';
import { applyChanges, type Change } from './changes.js';
import type { History } from './history.js';
import type { KnownEntries } from './known.js';
import { confirm } from '../question.js';
import { isVaultKey } from './read-only.js';

/** Deletes the entries that have not changed since they were shown. Resolves to whether any was deleted. */
export async function removeEntries(
  known: KnownEntries,
  history: History,
  items: Item[],
  button: HTMLElement,
): Promise<boolean> {
  const wanted = items
    .filter(({ key }) => !isVaultKey(key))
    .map((from) => ({ key: from.key, from, to: null }));
  if (wanted.length === 0 || (wanted.length > 1 && !(await confirmMany(wanted.length))))
    return false;

  const done: Change[] = [];
  await runAction(button, 'Deleting…', async () => {
    try {
      for await (const [change] of applyChanges(known, wanted)) done.push(change);
    } catch (error) {
      history.record(done, '');
      return showError(error, done.length > 0 ? history.undo : undefined);
    }
    const kept = wanted.length - done.length;
    const why = kept ? ` ${count(kept, 'entry has', 'entries have')} changed meanwhile.` : '';
    if (done.length === 0) return showMessage('error', `Nothing was deleted.${why}`);
    history.record(done, `Deleted ${count(done.length, 'entry', 'entries')}.${why}`);
  });
  return done.length > 0;
}

function confirmMany(amount: number): Promise<boolean> {
  return confirm({
    title: `Delete ${count(amount, 'entry', 'entries')}?`,
    text: 'They go from every device. You can undo this until you leave the page.',
    yes: 'Delete entries',
  });
}
