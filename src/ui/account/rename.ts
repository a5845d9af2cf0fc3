import { confirmDialog } from '../dialog.js';
import { findAs, findElement } from '../dom.js';
import { runAction, goTo } from '../status.js';

/** Asks for a new name in a dialog, saves it, and reloads the account page. */
export async function rename(
  button: HTMLElement,
  what: 'passkey' | 'account',
  save: (name: string) => Promise<unknown>,
): Promise<void> {
  const field = findAs('#new-name', HTMLInputElement);
  field.value = button.dataset.name ?? '';
  field.select();
  findElement('#rename-title').textContent = `Rename this ${what}`;
  if (!(await confirmDialog('#rename'))) return;
  await runAction(button, 'Renaming…', async () => {
    await save(field.value);
    await goTo('/private', `The ${what} is renamed.`);
  });
}
