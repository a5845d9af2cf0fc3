// The script of /private/spaces: each space's members and links.

import type { Role } from '../../client/index.js';
import { rename } from '../rename.js';
import { copyInDialog, showDialog } from '../dialog.js';
import { findAs, findElement, onClick, onSubmit } from '../dom.js';
import '../hide-when-signed-out.js';
import { client } from '../page.js';
import { confirm } from '../question.js';
import { dismiss, goTo, runAction } from '../status.js';

const HERE = '/private/spaces';
const { spaces } = client;

function change(button: HTMLElement, done: string, action: () => Promise<unknown>): Promise<void> {
  return runAction(button, 'Saving…', async () => {
    await action();
    await goTo(HERE, done);
  });
}

function connectMember(row: HTMLElement, spaceID: string): void {
  const { member: userID = '', memberName: name = '' } = row.dataset;
  const setRole = async (button: HTMLButtonElement): Promise<void> => {
    const role = button.value as Role;
    const text = 'An owner can remove any member, you included, and delete the space.';
    const question = { title: `Make “${name}” an owner?`, text, yes: 'Make owner' };
    if (role === 'owner' && !(await confirm(question))) return;
    await change(button, 'The role is changed.', () =>
      spaces.members.update(spaceID, userID, { role }),
    );
  };
  const remove = async (button: HTMLElement): Promise<void> => {
    const text = 'What they wrote stays. Every link to this space ends too.';
    if (await confirm({ title: `Remove “${name}”?`, text, yes: 'Remove member' }))
      await change(button, 'The member is removed.', () => spaces.members.remove(spaceID, userID));
  };
  onClick('[data-set-role]', setRole, row);
  onClick('[data-remove]', remove, row);
}

function connectSpace(card: HTMLElement): void {
  const { space: id = '', name = '' } = card.dataset;
  for (const row of card.querySelectorAll<HTMLElement>('[data-member]')) connectMember(row, id);
  const actions: Record<string, (button: HTMLButtonElement) => unknown> = {
    rename: (button) => rename(button, 'space', (text) => spaces.rename(id, text)),
    'end-link': (button) =>
      change(button, 'The link is ended.', () => spaces.links.delete(id, button.value)),
    'make-link': (button) =>
      runAction(button, 'Making a link…', async () => {
        const role = findAs('select', HTMLSelectElement, card).value as Role;
        findElement('#link-url').textContent = (await spaces.links.create(id, { role })).url;
        dismiss();
        await showDialog('#new-link');
        await goTo(HERE, 'The link is ready to send.');
      }),
    async leave(button) {
      const text = 'What you wrote stays. You will need a new link to come back.';
      if (await confirm({ title: `Leave “${name}”?`, text, yes: 'Leave' }))
        await change(button, 'You have left the space.', () => spaces.leave(id));
    },
    async delete(button) {
      const text = 'Its entries go with it, for every member, and cannot be brought back.';
      if (await confirm({ title: `Delete “${name}”?`, text, yes: 'Delete everything' }))
        await change(button, 'The space is deleted.', () => spaces.delete(id));
    },
  };
  for (const [action, handle] of Object.entries(actions)) onClick(`[data-${action}]`, handle, card);
}

document.querySelectorAll<HTMLElement>('[data-space]').forEach(connectSpace);
onSubmit('#create-space', (button, field) =>
  change(button, 'The space is ready.', () => spaces.create(field('name'))),
);
onClick('#copy-link', () => copyInDialog('#link-url', '#link-copied', 'the link'));
