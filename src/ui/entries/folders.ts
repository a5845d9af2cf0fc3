// The bar of folders above the list. A folder is a prefix that ends in a slash.

import type { Item } from '../../client/index.js';
import { findElement } from '../dom.js';

const MAX_FOLDERS = 30;

const bar = findElement('#folders');
let drawn = '';

/** Calls `enter` with the prefix of each folder that is clicked. */
export function onFolder(enter: (prefix: string) => void): void {
  bar.addEventListener('click', ({ target }) => {
    const prefix = target instanceof Element ? target.closest('button')?.value : undefined;
    if (prefix !== undefined) enter(prefix);
  });
}

/** Shows breadcrumbs for `prefix`, and then the largest folders that `items` have below it. */
export function showFolders(prefix: string, items: readonly Item[]): void {
  const sizes = new Map<string, number>();
  for (const { key } of items) {
    const name = key.slice(prefix.length, key.indexOf('/', prefix.length) + 1);
    if (name) sizes.set(name, (sizes.get(name) ?? 0) + 1);
  }
  const folders = [...sizes]
    .sort(([a, inA], [b, inB]) => inB - inA || (a < b ? -1 : 1))
    .slice(0, MAX_FOLDERS)
    .sort(([a], [b]) => (a < b ? -1 : 1));
  const state = JSON.stringify([prefix, folders, sizes.size]);
  if (state === drawn) return;
  drawn = state;

  const focused = bar.querySelector<HTMLButtonElement>(':focus')?.value;
  const names = prefix.match(/[^/]*\//g) ?? [];
  const buttons = [
    folderButton('crumb', 'All', ''),
    ...names.map((name, at) => folderButton('crumb', name, names.slice(0, at + 1).join(''))),
    ...folders.map(([name, size]) => folderButton('chip', name, prefix + name, size)),
  ];
  buttons[names.length]?.setAttribute('aria-current', 'location');
  bar.replaceChildren(...buttons);
  if (sizes.size > MAX_FOLDERS)
    bar.append(`Search for ${(sizes.size - MAX_FOLDERS).toLocaleString()} more`);
  buttons.find(({ value }) => value === focused)?.focus({ preventScroll: true });
}

function folderButton(
  className: string,
  name: string,
  value: string,
  size?: number,
): HTMLButtonElement {
  const button = Object.assign(document.createElement('button'), {
    type: 'button',
    className,
    value,
  });
  button.append(Object.assign(document.createElement('bdi'), { textContent: name }));
  if (size)
    button.append(
      ' ',
      Object.assign(document.createElement('small'), { textContent: size.toLocaleString() }),
    );
  return button;
}
