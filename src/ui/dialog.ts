import { findAs, findElement, onClick } from './dom.js';
import { copy, dismiss } from './status.js';

/** Opens a dialog whose form has `method="dialog"`. Resolves to the value of the button pressed. */
export function showDialog(selector: string): Promise<string> {
  const dialog = findAs(selector, HTMLDialogElement);
  dialog.returnValue = '';
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.addEventListener('close', () => resolve(dialog.returnValue), { once: true });
  });
}

/** Opens a dialog, and resolves to whether its confirming button was pressed. */
export async function confirmDialog(selector: string): Promise<boolean> {
  return (await showDialog(selector)) === 'confirm';
}

/** Copies an element's text. The toast is behind the dialog, so `result` says whether that worked. */
export async function copyInDialog(source: string, result: string, what: string): Promise<void> {
  await copy(findElement(source).textContent, what);
  findElement(result).textContent =
    findElement('#status').textContent + findElement('#alert').textContent;
  dismiss();
}

// A cancel button is not a submit button, because Enter in a field presses the first of those.
onClick('dialog [data-close]', (button) => button.closest('dialog')?.close());
