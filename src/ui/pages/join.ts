// The script of /join, which uses a link to join a space.

import { fallBackOn, hasCode } from '../../client/errors.js';
import { PassKeyValueError, type Role } from '../../client/index.js';
import { findElement, onClick, onSubmit } from '../dom.js';
import { showStep, token } from '../link-page.js';
import { client } from '../page.js';
import { runAction } from '../status.js';

const AS_ROLE: Record<Role, string> = {
  viewer: 'to read its entries',
  editor: 'to read and write its entries',
  owner: 'to be one of its owners',
};

function showName(name: string): void {
  for (const element of document.querySelectorAll('[data-space-name]')) element.textContent = name;
}

function showAccount(name: string | undefined): void {
  findElement('#account-name').textContent = name ?? '';
  findElement('#signed-in').hidden = name === undefined;
  findElement('#signed-out').hidden = name !== undefined;
}

async function join(): Promise<void> {
  const space = await client.spaces.join(token).catch(fallBackOn('invalid_link', null));
  if (!space) return showStep('#dead');
  showName(space.name);
  const toApp = document.querySelector<HTMLAnchorElement>('#to-app');
  if (toApp) toApp.search = `space=${space.id}`;
  showStep('#joined');
}

async function checkLink(): Promise<void> {
  try {
    const [preview, user] = await Promise.all([
      client.spaces.preview(token).catch(fallBackOn('invalid_link', null)),
      client.currentUser().catch(fallBackOn('account_blocked', null)),
    ]);
    // A link that is used up lets nobody in, but still names the space to a member.
    if (!preview) return user ? await join() : showStep('#dead');
    showName(preview.name);
    findElement('#inviter').textContent = preview.invitedBy;
    findElement('#role').textContent = AS_ROLE[preview.role];
    showAccount(user?.accountName);
    showStep('#usable');
  } catch (error) {
    if (!(error instanceof PassKeyValueError)) throw error;
    findElement('#reason').textContent = error.message;
    showStep('#failed');
  }
}

function signInAndJoin(
  button: HTMLElement,
  ceremony: () => Promise<{ accountName: string }>,
): Promise<void> {
  return runAction(button, 'Waiting for your passkey…', async () => {
    // If joining fails, the next try must not make a second account.
    showAccount((await ceremony()).accountName);
    await join();
  });
}

onSubmit('#sign-up', (button, field) =>
  signInAndJoin(button, () => client.signUp(field('passkeyName'), { autoName: true })),
);
onClick('#sign-in', (button) => signInAndJoin(button, () => client.signIn()));
onClick('#join', (button) =>
  runAction(button, 'Joining…', () =>
    join().catch((error: unknown) => {
      if (hasCode(error, 'unauthenticated', 'account_mismatch')) return checkLink();
      throw error;
    }),
  ),
);
onClick('#leave', (button) =>
  runAction(button, 'Signing out…', () => client.signOut().then(checkLink)),
);
onClick('#retry', (button) => runAction(button, 'Checking your link…', checkLink));
void checkLink();
