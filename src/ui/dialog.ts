import { findAs, onClick } from './dom.js';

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

// A cancel button is not a submit button, because Enter in a field presses the first of those.
onClick('dialog [data-close]', (button) => button.closest('dialog')?.close());
