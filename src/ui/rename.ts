import { confirmDialog } from './dialog.js';
import { BASE_PATH, findAs, findElement } from './dom.js';
import { runAction, goTo } from './status.js';

/** Asks for a new name in a dialog, saves it, and reloads the page. */
export async function rename(
  button: HTMLElement,
  what: 'passkey' | 'account' | 'space',
  save: (name: string) => Promise<unknown>,
): Promise<void> {
  const field = findAs('#new-name', HTMLInputElement);
  field.value = button.dataset.name ?? '';
  field.select();
  findElement('#rename-title').textContent = `Rename this ${what}`;
  if (!(await confirmDialog('#rename'))) return;
  await runAction(button, 'Renaming…', async () => {
    // If this fails, the dialog opens with what was typed the next time.
    button.dataset.name = field.value;
    await save(field.value);
    await goTo(location.pathname.slice(BASE_PATH.length), `The ${what} is renamed.`);
  });
}
