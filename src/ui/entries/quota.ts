import type { Account, Item } from '../../client/index.js';
import { count, findAs, findElement } from '../dom.js';
import { formatBytes, sizeOf } from './measure.js';

const NEARLY_FULL = 0.9;

const quota = findElement('#quota');

/** The account's limits, as the server wrote them into the page. */
export const limits: Account['limits'] = {
  keys: Number(quota.dataset.keys),
  bytes: Number(quota.dataset.bytes),
  valueBytes: Number(quota.dataset.valueBytes),
};

/** Shows how full the account is. The bar follows whichever limit is nearer. */
export function showQuota(items: readonly Item[]): void {
  const bytes = items.reduce((sum, item) => sum + sizeOf(item).total, 0);
  const used = Math.max(items.length / limits.keys, bytes / limits.bytes);
  findElement('#quota-text').textContent = [
    `${items.length.toLocaleString()} of ${count(limits.keys, 'entry', 'entries')}`,
    `${formatBytes(bytes)} of ${formatBytes(limits.bytes)}`,
  ].join(' · ');
  findAs('#quota-bar', HTMLProgressElement).value = used;
  quota.classList.toggle('nearly-full', used >= NEARLY_FULL);
  quota.hidden = false;
}
