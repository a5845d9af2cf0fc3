import { $, setText } from './dom.js';
import { notes, PREFIX, vault } from './sync.js';
import { action, toast } from './toast.js';

/** Offers a way to the notes that this device cannot read: another key, or encrypting plain ones. */
export function renderUnreadable() {
  const { unreadable } = notes.getSnapshot();
  const { unopenedKeys } = vault.getSnapshot();
  $('unreadable').hidden = unreadable.length === 0;
  setText($('unreadable-count'), `Notes that this device cannot decrypt: ${unreadable.length}.`);
  $('other-key').hidden = $('other-passkey').hidden = unopenedKeys === 0;
  if ($('unreadable').hidden) $('other-code').value = '';
}

$('other-passkey').onclick = action(() => vault.unlock());
$('other-key').onsubmit = action(() => vault.unlock({ recoveryCode: $('other-code').value }));

// Plain notes come from an import. The user must ask, because anyone with the database can add one.
$('encrypt-plain').onclick = action(async () => {
  const { encrypted } = await vault.encryptExisting({ prefix: PREFIX });
  toast(`Notes that were in plain text, and are now encrypted: ${encrypted}.`);
});
