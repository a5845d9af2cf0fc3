// The account page's buttons that make and remove the recovery code.

import { copyInDialog, showDialog } from '../dialog.js';
import { findElement, onClick } from '../dom.js';
import { client } from '../page.js';
import { confirm } from '../question.js';
import { dismiss, goTo, runAction } from '../status.js';

const { hasCode, hasVault } = findElement('#recovery').dataset;
const OLD_CODE = `Your present code will no longer open this account.${hasVault === undefined ? '' : ' If it opens your encrypted data, it still will, so keep it.'}`;

onClick('#make-code', async (button) => {
  const question = { title: 'Replace your recovery code?', text: OLD_CODE, yes: 'Replace it' };
  if (hasCode !== undefined && !(await confirm(question))) return;
  await runAction(button, 'Making a code…', async () => {
    findElement('#code').textContent = (await client.recovery.create()).code;
    dismiss();
    await showDialog('#new-code');
    await goTo('/private', 'Your recovery code is ready.');
  });
});

onClick('#remove-code', async (button) => {
  if (!(await confirm({ title: 'Remove your recovery code?', text: OLD_CODE, yes: 'Remove it' })))
    return;
  await runAction(button, 'Removing the code…', async () => {
    await client.recovery.delete();
    await goTo('/private', 'The recovery code is removed.');
  });
});

onClick('#copy-code', () => copyInDialog('#code', '#code-copied', 'the code'));
