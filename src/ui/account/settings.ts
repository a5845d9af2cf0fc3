// The account page's buttons that rename and delete the account.

import { confirmDialog } from '../dialog.js';
import { onClick } from '../dom.js';
import { client } from '../page.js';
import { runAction, goTo } from '../status.js';
import { rename } from '../rename.js';

onClick('#rename-account', (button) => rename(button, 'account', client.account.rename));

onClick('#delete-account', async (button) => {
  if (!(await confirmDialog('#confirm-delete-account'))) return;
  await runAction(button, 'Deleting the account…', async () => {
    await client.account.delete();
    await goTo('/', 'The account is deleted.');
  });
});
