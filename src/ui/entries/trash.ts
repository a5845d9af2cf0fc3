// The dialog that lists deleted entries.

import { fallBackOn } from '../../client/errors.js';
import type { TrashItem } from '../../client/store/types.js';
import { showDialog } from '../dialog.js';
import { cloneTemplate, findElement, localTime, onClick } from '../dom.js';
import { dismiss, messageOf, runAction } from '../status.js';
import { remainingTtl } from './expiry.js';
import { confirm } from '../question.js';
import { previewOf } from './read-only.js';
import { deleteVersions, request, sendUndoable } from './requests.js';
import type { Undo } from './undo.js';

const PAGE_ROWS = 100;

const list = findElement('#trash-list');
const more = findElement('#more-trash');
// The toast is behind the dialog, so the dialog has a line of its own for results.
const result = findElement('#trash-result');

/** Connects the Trash button. It lists the deleted keys under the prefix that `prefixOf` gives. */
export function setUpTrash(undo: Undo, prefixOf: () => string): void {
  let after = '';
  const showMore = async (): Promise<void> => {
    const query = new URLSearchParams({ prefix: prefixOf(), after, limit: `${PAGE_ROWS}` });
    const { items, hasMore } = await request<{ items: TrashItem<string>[]; hasMore: boolean }>(
      'GET',
      `/trash?${query}`,
    );
    list.append(...items.map((item) => rowOf(item, undo)));
    after = items.at(-1)?.key ?? after;
    more.hidden = !hasMore;
  };
  onClick('#open-trash', (button) =>
    runAction(button, 'Opening the trash…', async () => {
      after = '';
      list.replaceChildren();
      await showMore();
      findElement('#trash-prefix').textContent = prefixOf() && ` under ${prefixOf()}`;
      result.textContent = after ? '' : 'Nothing is here.';
      dismiss();
      await showDialog('#trash');
      list.replaceChildren();
    }),
  );
  onClick('#more-trash', () =>
    showMore().catch((error: unknown) => (result.textContent = messageOf(error))),
  );
}

function rowOf(item: TrashItem<string>, undo: Undo): HTMLElement {
  const { key, value, deletedAt, expiresAt = null } = item;
  const row = cloneTemplate('#trash-row');
  findElement('.title', row).textContent = key;
  findElement('.preview', row).textContent = previewOf(item);
  findElement('.meta', row).textContent = `Deleted ${localTime(deletedAt)}`;
  const finish = async (work: Promise<string | undefined>): Promise<void> => {
    try {
      const message = await work;
      if (message === undefined) return;
      result.textContent = message;
      row.remove();
    } catch (error) {
      result.textContent = messageOf(error);
    }
    result.focus();
  };
  const restore = async (): Promise<string> => {
    const batch = {
      checks: [{ key, revision: null }],
      set: [{ key, value, ttl: remainingTtl({ expiresAt }) }],
    };
    const sent = await sendUndoable(batch).catch(fallBackOn('revision_mismatch', undefined));
    if (!sent) return `“${key}” has a value again. The deleted one is among its versions.`;
    undo.record({ name: `restoring “${key}”`, revisions: sent.revisions }, 'Restored.');
    return `Restored “${key}”.`;
  };
  const purge = async (): Promise<string | undefined> => {
    const text = 'Every earlier value of this key goes too, and cannot be brought back.';
    if (!(await confirm({ title: `Delete “${key}” for good?`, text, yes: 'Delete every version' })))
      return undefined;
    await deleteVersions(key);
    return `Deleted “${key}” for good.`;
  };
  onClick('.restore', () => finish(restore()), row);
  onClick('.purge', () => finish(purge()), row);
  return row;
}
