import type { Item } from '../../client/index.js';
import { findAs, localTime, findElement } from '../dom.js';
import { formatBytes, sizeOf } from './measure.js';
import { isVaultKey, whyReadOnly } from './read-only.js';
import { isViewer, nameOf } from './space.js';

/** Shows the parts of the editor that apply to this entry, or with `null` to a new one. */
export function showEditorFor(item: Item | null): void {
  const readOnlyReason = item ? whyReadOnly(item.key, item) : undefined;
  findElement('#editor-title').textContent = item
    ? readOnlyReason
      ? 'Entry'
      : 'Edit entry'
    : 'New entry';
  findAs('#key', HTMLInputElement).readOnly = item !== null;
  Object.assign(findElement('#sealed'), {
    textContent: readOnlyReason ?? '',
    hidden: !readOnlyReason,
  });
  for (const id of ['#value-field', '#expiry-field', '#save', '#terminal'])
    findElement(id).hidden = !!readOnlyReason;
  findElement('#value-field').hidden &&= !isViewer;
  findAs('#value', HTMLTextAreaElement).readOnly = isViewer;
  findElement('#copy-value').hidden = !item;
  findElement('#delete-entry').hidden = !item || isVaultKey(item.key);
  findElement('#entry-facts').textContent = item
    ? `${formatBytes(sizeOf(item).value)} · Changed ${localTime(item.updatedAt)}${item.updatedBy ? ` by ${nameOf(item.updatedBy)}` : ''} · Revision ${item.revision}`
    : '';
}

/** Warns if the stored entry is not `base`, the one that the editor was opened with. */
export function warnIfOutdated(
  key: string,
  base: Item | null,
  stored: Item | null | undefined,
): void {
  const taken = stored
    ? 'An entry with this key already exists. Saving will show both values.'
    : '';
  findElement('#key-hint').textContent = base ? '' : (whyReadOnly(key, stored) ?? taken);
  findElement('#outdated').hidden =
    !base || stored === undefined || stored?.revision === base.revision;
  findElement('#outdated-text').textContent = stored
    ? 'This entry has changed since.'
    : 'This entry has been deleted, or has expired.';
  findElement('#show-latest').hidden = !stored;
}
