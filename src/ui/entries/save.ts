import { hasCode } from '../../client/errors.js';
import type { Item } from '../../client/index.js';
import { parseKey } from '../../client/keys.js';
import { showDialog } from '../dialog.js';
import { findElement } from '../dom.js';
import { client } from '../page.js';
import { dismiss, showMessage } from '../status.js';
import { chosenTtl, hasExpired } from './expiry.js';
import type { KnownEntries } from './known.js';
import { whyReadOnly } from './read-only.js';
import { sendUndoable } from './requests.js';
import { space } from './space.js';

/** The saved entry, or the stored one if the user chose that, or `undefined` if nothing was done. */
type SaveResult = { saved: Item; revisions: number[] } | { theirs: Item | null } | undefined;

/** Saves a value over `base`. If the stored entry is another one, the user chooses which to keep. */
export async function saveEntry(
  known: KnownEntries,
  { key, value, base }: { key: string; value: string; base: Item | null },
): Promise<SaveResult> {
  for (let replaced = base; ;) {
    const ttl = chosenTtl();
    if (hasExpired(ttl))
      return refuse('This entry has expired meanwhile. Choose a new expiry, then save.');
    try {
      const checks = [{ key: parseKey(key), revision: replaced?.revision ?? null }];
      const sending = sendUndoable({ checks, set: [{ key, value, ttl }] });
      const [saved] = await known.write<[Item]>([key], async () => [(await sending).item]);
      return { saved, revisions: (await sending).revisions };
    } catch (error) {
      if (!hasCode(error, 'revision_mismatch')) throw error;
    }

    const theirs = await client.get(key, { space });
    const readOnlyReason = whyReadOnly(key, theirs);
    if (readOnlyReason) return refuse(readOnlyReason);
    const title = base ? 'This entry changed meanwhile' : 'This key already exists';
    const isSame = base && theirs?.value === value;
    const choice = isSame ? 'mine' : await askWhichToKeep(title, key, value, theirs);
    if (choice !== 'mine') {
      showMessage('done', 'Nothing was changed.');
      return choice === 'theirs' ? { theirs } : undefined;
    }
    replaced = theirs;
  }
}

function refuse(reason: string): undefined {
  showMessage('error', reason);
}

function askWhichToKeep(
  title: string,
  key: string,
  mine: string,
  theirs: Item | null,
): Promise<string> {
  findElement('#conflict-title').textContent = title;
  findElement('#conflict-key').textContent = key;
  findElement('#conflict-mine').textContent = mine;
  Object.assign(findElement('#conflict-theirs'), {
    textContent: theirs?.value ?? '',
    hidden: !theirs,
  });
  findElement('#conflict-deleted').hidden = theirs !== null;
  dismiss();
  return showDialog('#conflict');
}
