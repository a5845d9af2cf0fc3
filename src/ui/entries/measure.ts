import type { Item } from '../../client/index.js';

const encoder = new TextEncoder();
const sizes = new WeakMap<Item, { value: number; total: number }>();

/** Returns an entry's size in bytes of UTF-8. The quota counts `total`, which includes the key. */
export function sizeOf(item: Item): { value: number; total: number } {
  let size = sizes.get(item);
  if (!size) {
    const value = encoder.encode(item.value).length;
    size = { value, total: value + encoder.encode(item.key).length };
    sizes.set(item, size);
  }
  return size;
}

/** Formats a size, such as "1.5 KiB". */
export function formatBytes(bytes: number): string {
  const power = [1, 2, 3].filter((exponent) => bytes >= 1024 ** exponent).length;
  const amount = bytes / 1024 ** power;
  const digits = amount.toLocaleString(undefined, { maximumFractionDigits: amount < 10 ? 1 : 0 });
  return `${digits} ${['B', 'KiB', 'MiB', 'GiB'][power]}`;
}

const relative = new Intl.RelativeTimeFormat('en', { style: 'narrow' });
const UNIT_MS = [
  ['year', 365 * 86_400_000],
  ['month', 30 * 86_400_000],
  ['day', 86_400_000],
  ['hour', 3_600_000],
  ['minute', 60_000],
] as const;

/** Formats a time as "5m ago" or "in 2d". It returns `undefined` within a minute of now. */
export function fromNow(iso: string): string | undefined {
  const ms = Date.parse(iso) - Date.now();
  const unit = UNIT_MS.find(([, length]) => Math.abs(ms) >= length);
  return unit && relative.format(Math.round(ms / unit[1]), unit[0]);
}
