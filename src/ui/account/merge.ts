// The account page's form for an account merge, and the list of conflicts after one.

import { count, fillList, findAs, onSubmit, findElement } from '../dom.js';
import { client } from '../page.js';
import { runAction, goTo, showError, takeFromLastPage } from '../status.js';
import { listAffectedAccess } from './affected-access.js';

const CONFLICTS = 'passkeyvalue-conflicts';
const CONFLICTS_SHOWN = 50;

onSubmit('#merge', (button, field) =>
  runAction(button, 'Choose a passkey of the other account…', async () => {
    const mode = field('mergeMode') === 'keepProvidedUser' ? 'keepProvidedUser' : 'keepCurrentUser';
    const { conflicts } = await client.merge(mode);
    const lines = conflicts
      .slice(0, CONFLICTS_SHOWN)
      .map(({ key, savedAs }) => `${key} → ${savedAs}`);
    if (conflicts.length > lines.length) lines.push(`and ${conflicts.length - lines.length} more`);
    // A key cannot contain a line break, so the lines can be split again.
    sessionStorage.setItem(CONFLICTS, lines.join('\n'));
    await goTo('/private', `The accounts are merged, with ${count(conflicts.length, 'conflict')}.`);
  }),
);

// Only this account's sessions and tokens can be listed. The other account is not known until its
// passkey is shown.
const keepOther = findAs('[value=keepProvidedUser]', HTMLInputElement);
findElement('#merge').addEventListener('change', () => {
  const list = findElement('#merge-endings');
  list.hidden = !keepOther.checked;
  if (keepOther.checked) listAffectedAccess(list, () => true).catch(showError);
});

const conflicts = takeFromLastPage(CONFLICTS);
if (conflicts) {
  fillList(findElement('#conflicts ul'), conflicts.split('\n'));
  findElement('#conflicts').hidden = false;
  history.scrollRestoration = 'manual';
  findElement('#conflicts').focus();
}
