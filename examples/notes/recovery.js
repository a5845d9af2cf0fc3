import { $ } from './dom.js';
import { client, vault } from './sync.js';
import { action, toast } from './toast.js';

export function renderRecovery() {
  const { status, needsRecoveryCode, olderCodeWorks, isCodeConfirmed } = vault.getSnapshot();
  $('needs-code').hidden = !needsRecoveryCode || olderCodeWorks;
  $('older-code').hidden = !olderCodeWorks;
  // A code is shown once, and the page may close first. Only typing it back proves that it was saved.
  $('check-code').hidden = status !== 'unlocked' || needsRecoveryCode || isCodeConfirmed;
  if ($('check-code').hidden) $('saved-code').value = '';
  if (status === 'locked' || status === 'signed_out') $('recovery').close();
}

export function showCode({ recoveryCode }) {
  $('code').textContent = recoveryCode;
  $('copy').textContent = 'Copy';
  $('recovery').showModal();
}

$('copy').onclick = async () => {
  getSelection().selectAllChildren($('code'));
  $('copy').textContent = await navigator.clipboard.writeText($('code').textContent).then(
    () => 'Copied',
    () => 'Copy it by hand',
  );
};

$('saved').onclick = () => $('recovery').close();

$('check-code').onsubmit = action(async () => {
  await vault.confirmRecoveryCode($('saved-code').value);
  toast('That is your recovery code. Keep it safe.');
  $('new').focus();
});

$('recovery').onclose = () => {
  $('code').textContent = '';
  $('new').focus();
};

// A second code would replace the one that is about to be shown.
let renewing;
const renew = action(async () => {
  renewing ??= vault
    .newRecoveryCode({ recoversAccount: true })
    .finally(() => (renewing = undefined));
  showCode(await renewing);
});
$('make-code').onclick = $('replace-code').onclick = renew;
$('renew-code').onclick = async () => {
  if (confirm('Make a new recovery code? The old one will stop working.')) await renew();
};

for (const button of document.querySelectorAll('.lost-passkey'))
  button.onclick = () => $('recover').showModal();
$('cancel-recover').onclick = () => $('recover').close();
$('recover').onclose = () => {
  $('recover-form').reset();
  $('recover-problem').textContent = '';
};
$('recover-form').onsubmit = async (event) => {
  event.preventDefault();
  try {
    // The one code makes a passkey, signs in, and unlocks the vault.
    await client.recovery.accept($('recover-code').value, { revoke: $('recover-revoke').checked });
    $('recover').close();
  } catch (error) {
    $('recover-problem').textContent = error.code === 'cancelled' ? '' : error.message;
  }
};
