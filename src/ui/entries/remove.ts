import { PassKeyValueError, type Item } from '../../client/index.js';
import { count } from '../dom.js';
import { confirm } from '../question.js';
import { runAction, showMessage } from '../status.js';
import type { KnownEntries } from './known.js';
import { isVaultKey } from './read-only.js';
import { sendUndoable } from './requests.js';
import { keepsVersions } from './space.js';
import type { Undo } from './undo.js';

/** A deletion is a check and a write, and this many of the longest keys still fit in a request. */
const KEYS_PER_BATCH = 240;

/** Deletes the entries that have not changed since they were shown. Resolves to whether any was deleted. */
export async function removeEntries(
  known: KnownEntries,
  undo: Undo,
  items: Item[],
  button: HTMLElement,
): Promise<boolean> {
  const wanted = items.filter(({ key }) => !isVaultKey(key));
  const mustAsk = wanted.length > 1 || !keepsVersions;
  if (wanted.length === 0 || (mustAsk && !(await confirmRemoval(wanted.length)))) return false;

  const deleted: string[] = [];
  const revisions: number[] = [];
  const remove = async (batch: Item[]): Promise<void> => {
    if (batch.length === 0) return;
    const keys = batch.map(({ key }) => key);
    try {
      await known.write(keys, async () => {
        const checks = batch.map(({ key, revision }) => ({ key, revision }));
        revisions.push(...(await sendUndoable({ checks, delete: keys })).revisions);
        return keys.map(() => null);
      });
      deleted.push(...keys);
    } catch (error) {
      const failed = error instanceof PassKeyValueError ? error.failed : undefined;
      if (!failed?.length) throw error;
      await remove(batch.filter(({ key }) => !failed.some((check) => check.key === key)));
    }
  };
  await runAction(button, 'Deleting…', async () => {
    try {
      for (let at = 0; at < wanted.length; at += KEYS_PER_BATCH)
        await remove(wanted.slice(at, at + KEYS_PER_BATCH));
    } finally {
      const [amount, kept] = [
        count(deleted.length, 'entry', 'entries'),
        wanted.length - deleted.length,
      ];
      const why = kept ? ` ${count(kept, 'entry has', 'entries have')} changed meanwhile.` : '';
      const name = `the deletion of ${deleted.length === 1 ? `“${deleted[0]}”` : amount}`;
      if (deleted.length === 0) showMessage('error', `Nothing was deleted.${why}`);
      else undo.record({ name, revisions }, `Deleted ${amount}.${why}`);
    }
  });
  return deleted.length > 0;
}

function confirmRemoval(amount: number): Promise<boolean> {
  return confirm({
    title: `Delete ${count(amount, 'entry', 'entries')}?`,
    text: keepsVersions
      ? 'They go from every device, and into the trash.'
      : 'This site keeps no trash, so that cannot be undone.',
    yes: 'Delete entries',
  });
}
