import type { Item } from '../../client/index.js';
import { findAs, localTime } from '../dom.js';

const select = findAs('#expires', HTMLSelectElement);
const keepOption = findAs('#keep-expiry', HTMLOptionElement);
let kept: Item | undefined;

/** Zero or less once the entry has expired. */
export function remainingTtl({ expiresAt }: Item): number | undefined {
  return expiresAt ? Math.floor((Date.parse(expiresAt) - Date.now()) / 1000) : undefined;
}

export function hasExpired(ttl: number | undefined): boolean {
  return ttl !== undefined && ttl < 1;
}

/** Saving clears an expiry unless it is sent again, so an entry that has one offers to keep it. */
export function offerToKeepExpiry(item: Item | undefined): void {
  kept = item;
  keepOption.hidden = keepOption.disabled = !item?.expiresAt;
  if (item?.expiresAt) keepOption.textContent = localTime(item.expiresAt);
  select.value = item?.expiresAt ? keepOption.value : '';
}

export function chosenTtl(): number | undefined {
  if (keepOption.selected) return kept && remainingTtl(kept);
  return Number(select.value) || undefined;
}

export function isExpiryEdited(): boolean {
  return select.value !== (kept?.expiresAt ? keepOption.value : '');
}
