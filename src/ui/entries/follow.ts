import type { Item, LiveSnapshot } from '../../client/index.js';
import { findElement } from '../dom.js';
import { client } from '../page.js';
import { space } from './space.js';

const LABELS: Record<LiveSnapshot['status'], string> = {
  connecting: 'Connecting…',
  live: 'Live',
  offline: 'Offline, retrying…',
  signed_out: 'Signed out',
  removed: 'You are no longer in this space',
};

/** Reports the entries as they change. A page never shows another account's. */
export function followEntries(
  onItems: (items: readonly Item[]) => void,
  onSignedOut: () => void,
): void {
  const show = ({ status, items }: LiveSnapshot): void => {
    const isGone = status === 'signed_out' || status === 'removed';
    const badge = findElement('#live-status');
    badge.textContent = LABELS[status];
    badge.classList.toggle('accent', status === 'live');
    findElement('#session-ended').hidden = status !== 'signed_out';
    findElement('#listing').hidden = isGone;
    if (isGone || status === 'live') onItems(items);
    if (isGone) {
      findElement('#quota').hidden = true;
      onSignedOut();
    }
  };

  client.live({ space }).subscribe(show);
}
