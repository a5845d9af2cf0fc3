// The editor's menu for an entry's expiry.

import type { Item } from '../../client/index.js';
import { findAs, localTime } from '../dom.js';

const select = findAs('#expires', HTMLSelectElement);
const keepOption = findAs('#keep-expiry', HTMLOptionElement);
let kept: Item | undefined;

/** Returns the seconds until an entry expires, which is zero or less once it has. */
export function remainingTtl({ expiresAt }: Pick<Item, 'expiresAt'>): number | undefined {
  return expiresAt ? Math.floor((Date.parse(expiresAt) - Date.now()) / 1000) : undefined;
}

/** Whether a remaining lifetime is too short to be sent. */
export function hasExpired(ttl: number | undefined): boolean {
  return ttl !== undefined && ttl < 1;
}

/** Resets the menu for an entry. Saving clears an expiry that is not sent again, so it offers that one. */
export function offerToKeepExpiry(item: Item | undefined): void {
  kept = item;
  keepOption.hidden = keepOption.disabled = !item?.expiresAt;
  if (item?.expiresAt) keepOption.textContent = localTime(item.expiresAt);
  select.value = item?.expiresAt ? keepOption.value : '';
}

/** Returns the selected lifetime in seconds, or `undefined` for none. */
export function chosenTtl(): number | undefined {
  if (keepOption.selected) return kept && remainingTtl(kept);
  return Number(select.value) || undefined;
}

/** Whether the user has changed the menu. */
export function isExpiryEdited(): boolean {
  return select.value !== (kept?.expiresAt ? keepOption.value : '');
}
