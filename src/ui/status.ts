import { PassKeyValueError } from '../client/index.js';
import { BASE_PATH, findAs, findElement } from './dom.js';

type Tone = 'working' | 'done' | 'error';

const MESSAGE_KEY = 'passkeyvalue-message';
const SHOW_DONE_MS = 6000;

const toast = findElement('#toast');
const politeText = findElement('#status');
const urgentText = findElement('#alert');
const undoButton = findAs('#undo', HTMLButtonElement);
let hideTimer: number | undefined;

export function showMessage(tone: Tone, message: string, undo?: () => unknown): void {
  clearTimeout(hideTimer);
  toast.dataset.tone = tone;
  politeText.textContent = tone === 'error' ? '' : message;
  urgentText.textContent = tone === 'error' ? message : '';
  undoButton.hidden = !undo;
  undoButton.onclick = undo ?? null;
  if (tone === 'done' && !undo) hideTimer = window.setTimeout(dismiss, SHOW_DONE_MS);
}

export function dismiss(): void {
  delete toast.dataset.tone;
  politeText.textContent = urgentText.textContent = '';
  undoButton.hidden = true;
}

export function showError(error: unknown, undo?: () => unknown): void {
  if (error instanceof PassKeyValueError) return showMessage('error', error.message, undo);
  console.error(error);
  showMessage('error', 'Something went wrong in this page. Reload it and try again.');
}

/** Shows that an action is under way, and then what went wrong, if anything did. */
export async function runAction(
  button: HTMLElement,
  message: string,
  action: () => Promise<unknown>,
): Promise<void> {
  // Not `disabled`, which would drop the keyboard's focus.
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

let interrupted = '';

export function showProofMessage(isProving: boolean): void {
  if (isProving) interrupted = politeText.textContent;
  showMessage(
    'working',
    isProving ? "First, confirm it's you with a passkey of this account…" : interrupted,
  );
}

/** Has the server render the page afresh, and says there how the action ended. Never settles. */
export function goTo(path: string, message: string): Promise<never> {
  sessionStorage.setItem(MESSAGE_KEY, message);
  if (BASE_PATH + path === location.pathname) location.reload();
  else location.replace(BASE_PATH + path);
  return new Promise(() => undefined);
}

export function takeFromLastPage(name: string): string | null {
  const value = sessionStorage.getItem(name);
  sessionStorage.removeItem(name);
  return value;
}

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
