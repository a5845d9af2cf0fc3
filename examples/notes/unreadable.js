import { $, setText } from './dom.js';
import { docs, values, vault } from './sync.js';
import { action, toast } from './toast.js';

/** Offers a way to the notes that this device cannot read: another key, or encrypting plain ones. */
export function renderUnreadable() {
  // A document may have several entries.
  const names = docs.getSnapshot().unreadable.map((key) => key.split('/')[0]);
  const unreadable = [...new Set([...names, ...values.getSnapshot().unreadable])];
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
  let encrypted = 0;
  for (const prefix of ['docs/', 'notes/'])
    encrypted += (await vault.encryptExisting({ prefix })).encrypted;
  toast(`Notes that were in plain text, and are now encrypted: ${encrypted}.`);
});
