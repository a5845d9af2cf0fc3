// The script of /enroll, which uses a link to put a passkey on this device.

import { hasCode } from '../../client/errors.js';
import { PassKeyValueError, type EnrollmentPreview } from '../../client/index.js';
import { findAs, onClick, onSubmit, findElement } from '../dom.js';
import { showStep, token } from '../link-page.js';
import { client } from '../page.js';
import { runAction, goTo } from '../status.js';

const nameField = findAs('#name', HTMLInputElement);
let isInvitation = false;

function showForm({ kind, accountName, hasVault }: EnrollmentPreview): void {
  isInvitation = kind === 'invitation';
  findElement('#account-name').textContent = accountName;
  findElement('#joining').hidden = isInvitation;
  findElement('#invited').hidden = !isInvitation;
  findElement('#revoking').hidden = kind !== 'revoking-recovery';
  findElement('#needs-code').hidden = !hasVault || kind !== 'revoking-recovery';
  findElement('#needs-unlock').hidden = !hasVault || kind === 'revoking-recovery';
  if (isInvitation) {
    nameField.required = true;
    findElement('[for=name]').textContent = 'Account name';
    findElement('#name-hint').textContent = 'Your own name will do. You can change it later.';
  }
  showStep('#usable');
}

function showFailure(error: unknown): void {
  if (!(error instanceof PassKeyValueError)) throw error;
  if (hasCode(error, 'invalid_enrollment')) return showStep('#dead');
  const step = hasCode(error, 'account_mismatch') ? '#other-account' : '#failed';
  findElement(`${step} [data-reason]`).textContent = error.message;
  showStep(step);
}

function checkLink(): Promise<void> {
  return client.enrollment.preview(token).then(showForm, showFailure);
}

onSubmit('#enroll', (button) =>
  runAction(button, 'Waiting for your new passkey…', async () => {
    const name = nameField.value || undefined;
    try {
      await client.enrollment.accept(token, name, { autoName: isInvitation || !name });
    } catch (error) {
      if (hasCode(error, 'invalid_enrollment')) return showStep('#dead');
      throw error;
    }
    await goTo('/private', 'Your passkey is ready, and you are signed in.');
  }),
);

onClick('#leave', (button) =>
  runAction(button, 'Signing out…', () => client.signOut().then(checkLink)),
);
onClick('#retry', (button) => runAction(button, 'Checking your link…', checkLink));

void checkLink();
