// What the pages that a link opens have in common: a token in the fragment, and one step shown at a time.

import { findElement } from './dom.js';
import { dismiss } from './status.js';

/** The link's secret. */
export const token: string = location.hash.slice(1);

const siteName = findElement('.brand').textContent;

/** Shows one of the elements that have `data-step`, and hides the others. */
export function showStep(selector: string): void {
  const shown = findElement(selector);
  for (const step of document.querySelectorAll<HTMLElement>('[data-step]'))
    step.hidden = step !== shown;
  const heading = findElement('h1', shown);
  document.title = `${heading.textContent} · ${siteName}`;
  heading.focus();
  dismiss();
}

addEventListener('hashchange', () => {
  // The "Skip to content" link replaces the fragment, which holds the token, so put that back.
  if (location.hash === '#main') history.replaceState(null, '', `#${token}`);
  else if (location.hash !== `#${token}`) location.reload();
});
