// The script of /private/access: sessions, tokens, and shutting out a lost device.

import { confirmDialog, copyInDialog, showDialog } from '../dialog.js';
import { onClick, onSubmit, findElement } from '../dom.js';
import '../hide-when-signed-out.js';
import { client } from '../page.js';
import { runAction, dismiss, goTo } from '../status.js';

const HERE = '/private/access';

function onEnd(selector: string, done: string, end: (id: string) => Promise<void>): void {
  onClick(selector, (button) =>
    runAction(button, 'Ending it…', async () => {
      await end(button.value);
      await goTo(HERE, done);
    }),
  );
}

onEnd('[data-end-session]', 'The session is ended.', client.sessions.end);
onEnd('#end-other-sessions', 'All other sessions are ended.', client.sessions.endOthers);
onEnd('[data-delete-token]', 'The token is deleted.', client.tokens.delete);

onClick('#lost-device', async (button) => {
  if (!(await confirmDialog('#revoke'))) return;
  const keep = [...document.querySelectorAll<HTMLInputElement>('#revoke :checked')].map(
    ({ value }) => value,
  );
  await runAction(button, 'Ending everything else…', async () => {
    await client.account.revoke({ keep });
    await goTo(HERE, 'Only this session and the passkeys that you kept are left.');
  });
});

onSubmit('#create-token', (button, field) =>
  runAction(button, 'Making a token…', async () => {
    const { token } = await client.tokens.create({
      name: field('name'),
      access: field('access') === 'write' ? 'write' : 'read',
      prefix: field('prefix'),
      space: field('space') || undefined,
      ttl: Number(field('ttl')) || undefined,
    });
    findElement('#token-secret').textContent = token;
    dismiss();
    await showDialog('#new-token');
    await goTo(HERE, 'The token is ready to use.');
  }),
);

onClick('#copy-token', () => copyInDialog('#token-secret', '#token-copied', 'the token'));
