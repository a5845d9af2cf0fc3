import { $ } from './dom.js';
import { showCode } from './recovery.js';
import { go } from './route.js';
import { accessStatus, client, vault } from './sync.js';
import { action, hideToast } from './toast.js';

let shownStatus = 'loading';

/** Shows the screen for the vault's status. */
export function renderScreen() {
  const status = accessStatus();
  if (status === shownStatus) return;
  shownStatus = status;
  for (const element of document.querySelectorAll('[data-vault]'))
    element.hidden = !element.dataset.vault.split(' ').includes(status);
  // These may hold words from the notes, or the code.
  hideToast();
  $('search').value = $('typed-code').value = '';
  document.querySelector('main > :not([hidden]) [data-focus]')?.focus();
}

const setUp = async () => showCode(await vault.setUp());

$('sign-in').onclick = action(() => client.signIn());
$('sign-up').onsubmit = action(async () => {
  await client.signUp($('name').value.trim());
  if (vault) await setUp();
});
$('set-up').onclick = action(setUp);
$('unlock').onclick = action(() => vault.unlock());
$('use-code').onsubmit = action(() => vault.unlock({ recoveryCode: $('typed-code').value }));
$('lock').onclick = action(() => vault.lock());
$('sign-out').onclick = action(async () => {
  go('');
  await client.signOut();
});
$('menu').onclick = () => $('menu').hidePopover();
