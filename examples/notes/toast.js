import { $ } from './dom.js';

export function toast(message, undo) {
  $('message').textContent = message;
  $('toast').hidden = false;
  $('undo').hidden = !undo;
  $('undo').onclick = action(undo);
  if (undo) $('undo').focus();
}

export function hideToast() {
  $('toast').hidden = true;
  $('undo').onclick = null;
}

/** Makes an event handler that shows its failure. The library's messages are fit to show. */
export function action(work) {
  return async (event) => {
    event?.preventDefault();
    // The second click of a double click would do it again, or land on the next row's button.
    if (event?.detail > 1) return;
    hideToast();
    try {
      await work(event);
    } catch (error) {
      if (error.code !== 'cancelled') toast(error.message);
    }
  };
}

$('close-toast').onclick = hideToast;
