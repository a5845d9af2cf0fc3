// The page's requests that the client has no call for.

import type { Batch, Item } from '../../client/index.js';
import { internalsOf } from '../../client/internals.js';
import { createSendOnce } from '../../client/send-once.js';
import { pathOf } from '../../client/space-path.js';
import { client } from '../page.js';
import { space } from './space.js';

const internals = internalsOf(client);
const sendOnce = createSendOnce(internals, `${pathOf(space)}/batch`);

/** Sends a request about the page's entries, and resolves to its answer. */
export function request<Answer>(method: string, path: string, json?: object): Promise<Answer> {
  return internals.api.json(method, pathOf(space) + path, { json });
}

/** Deletes every version of a key for good, after asking for proof if the server wants it. */
export function deleteVersions(key: string): Promise<void> {
  const path = `${pathOf(space)}/versions?${new URLSearchParams({ key })}`;
  return internals.withProof(() => internals.api.remove(path));
}

/** Sends a batch that can be undone. `revisions` is empty if it changed nothing, or no versions are kept. */
export async function sendUndoable(batch: Batch): Promise<{ item: Item; revisions: number[] }> {
  const keys = (batch.checks ?? []).map(({ key }) => key);
  const { item, revision, canUndo } = await sendOnce<{
    item: Item;
    revision: number;
    canUndo: boolean;
  }>(keys, { ...batch, undoable: true }, { headers: { Prefer: 'return=representation' } });
  return { item, revisions: canUndo ? [revision] : [] };
}
