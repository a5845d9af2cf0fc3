// The account page's buttons that add, rename and delete passkeys.

import { confirmDialog } from '../dialog.js';
import { onClick, onSubmit, findElement } from '../dom.js';
import { client } from '../page.js';
import { runAction, dismiss, goTo, showMessage } from '../status.js';
import { listAffectedAccess } from './affected-access.js';
import { rename } from '../rename.js';

onSubmit('#add-passkey', (button, field) =>
  runAction(button, 'Waiting for your new passkey…', async () => {
    await client.passkeys.add(field('passkeyName').trim() || { autoName: true });
    await goTo('/private', 'The passkey is added.');
  }),
);

onClick('[data-rename-passkey]', (button) =>
  rename(button, 'passkey', (name) =>
    client.passkeys.rename(button.dataset.renamePasskey ?? '', name),
  ),
);

onClick('[data-delete-passkey]', (button) => {
  const { deletePasskey: id = '', name = '' } = button.dataset;
  return runAction(button, 'Checking what would end…', async () => {
    await listAffectedAccess(
      findElement('#delete-passkey ul'),
      ({ passkeyID }) => passkeyID === id,
    );
    findElement('#delete-passkey-name').textContent = name;
    findElement('#last-opener').hidden = button.dataset.lastOpener === undefined;
    findElement('#ends-code').hidden = button.dataset.endsCode === undefined;
    dismiss();
    if (!(await confirmDialog('#delete-passkey'))) return;
    showMessage('working', 'Deleting the passkey…');
    await client.passkeys.delete(id);
    await goTo('/private', `Deleted the passkey “${name}”.`);
  });
});
