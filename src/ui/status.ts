// The toast: the one place where a page says what is under way, what was done and what went wrong.

import { PassKeyValueError } from '../client/index.js';
import { BASE_PATH, findAs, findElement } from './dom.js';

type Tone = 'working' | 'done' | 'error';

const MESSAGE_KEY = 'passkeyvalue-message';
const SHOW_DONE_MS = 6000;

const toast = findElement('#toast');
const politeText = findElement('#status');
const urgentText = findElement('#alert');
const offerButton = findAs('#offer', HTMLButtonElement);
let hideTimer: number | undefined;

/** A button beside a message. */
interface Offer {
  label: string;
  run: () => unknown;
}

/** Shows a message. A `done` that offers nothing hides itself. */
export function showMessage(tone: Tone, message: string, offer?: Offer): void {
  clearTimeout(hideTimer);
  toast.dataset.tone = tone;
  politeText.textContent = tone === 'error' ? '' : message;
  urgentText.textContent = tone === 'error' ? message : '';
  offerButton.hidden = !offer;
  offerButton.textContent = offer?.label ?? '';
  offerButton.onclick = offer?.run ?? null;
  if (tone === 'done' && !offer) hideTimer = window.setTimeout(dismiss, SHOW_DONE_MS);
}

/** Hides the toast. */
export function dismiss(): void {
  delete toast.dataset.tone;
  politeText.textContent = urgentText.textContent = '';
  offerButton.hidden = true;
}

/** Returns the message of one of our errors. Any other is a bug, so it is logged and worded generally. */
export function messageOf(error: unknown): string {
  if (error instanceof PassKeyValueError) return error.message;
  console.error(error);
  return 'Something went wrong in this page. Reload it and try again.';
}

/** Shows what went wrong. */
export function showError(error: unknown, offer?: Offer): void {
  showMessage('error', messageOf(error), offer);
}

/** Shows that an action is under way, and then what went wrong, if anything did. */
export async function runAction(
  button: HTMLElement,
  message: string,
  action: () => Promise<unknown>,
): Promise<void> {
  // `ariaDisabled` is used, because a `disabled` button would lose the keyboard's focus.
  if (button.ariaDisabled === 'true') return;
  button.ariaDisabled = 'true';
  showMessage('working', message);
  try {
    await action();
  } catch (error) {
    showError(error);
  } finally {
    button.ariaDisabled = null;
  }
}

let messageBeforeProof = '';

/** Explains a prompt for recent proof while it is open, and then restores the earlier message. */
export function showProofMessage(isProving: boolean): void {
  if (isProving) messageBeforeProof = politeText.textContent;
  showMessage(
    'working',
    isProving ? "First, confirm it's you with a passkey of this account…" : messageBeforeProof,
  );
}

/** Loads a page from the server, and shows the message there. It never settles. */
export function goTo(path: string, message: string): Promise<never> {
  sessionStorage.setItem(MESSAGE_KEY, message);
  if (BASE_PATH + path === location.pathname) location.reload();
  else location.replace(BASE_PATH + path);
  return new Promise(() => undefined);
}

/** Returns and removes a value that the previous page left in `sessionStorage`. */
export function takeFromLastPage(name: string): string | null {
  const value = sessionStorage.getItem(name);
  sessionStorage.removeItem(name);
  return value;
}

/** Copies text to the clipboard, and says whether that worked. */
export async function copy(text: string, what: string): Promise<void> {
  try {
    await navigator.clipboard.writeText(text);
    showMessage('done', `Copied ${what}.`);
  } catch {
    showMessage(
      'error',
      'The browser did not allow copying. Select the text and copy it yourself.',
    );
  }
}

findElement('#dismiss').addEventListener('click', dismiss);
const lastPageMessage = takeFromLastPage(MESSAGE_KEY);
if (lastPageMessage) showMessage('done', lastPageMessage);
