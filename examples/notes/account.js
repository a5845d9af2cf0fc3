import { $, setText } from './dom.js';
import { showCode } from './recovery.js';
import { go } from './route.js';
import { accessStatus, client, docs, vault } from './sync.js';
import { action, hideToast, toast } from './toast.js';

let shownStatus = 'loading';

const count = (number) => (number === 1 ? '1 unsent change' : `${number} unsent changes`);
const nameOf = ({ name }) => (name ? `“${name}”` : 'your account');

/** Shows the screen for the session's and the vault's status. */
export function renderScreen() {
  const { endedSession } = docs.getSnapshot();
  if (endedSession) describe(endedSession);
  const status = accessStatus();
  if (status === shownStatus) return;
  shownStatus = status;
  for (const element of document.querySelectorAll('[data-vault]'))
    element.hidden = !element.dataset.vault.split(' ').includes(status);
  // These may hold words from the notes, the code, or the last person's name.
  hideToast();
  $('deleted').close();
  $('search').value = $('typed-code').value = $('name').value = '';
  document.querySelector('main > :not([hidden]) [data-focus]')?.focus();
}

function describe(ended) {
  const waiting = ended.pending ? ` This device keeps ${count(ended.pending)} for you.` : '';
  setText($('ended'), `Sign in to ${nameOf(ended)} to get your notes back.${waiting}`);
  setText($('lost'), `This device still has the notes of ${nameOf(ended)}.`);
}

async function setUp(options) {
  if (vault) showCode(await vault.setUp({ ...options, recoversAccount: true }));
}

async function signOut() {
  go('');
  // Offline, signing out has still taken effect on this device.
  const { unsent } = await client.signOut().catch((error) => {
    if (error.code !== 'network') throw error;
    return error;
  });
  if (unsent) toast(`Signed out. This device keeps ${count(unsent)} until you sign in again.`);
}

$('sign-in').onclick = $('sign-in-again').onclick = action(() => client.signIn());
$('sign-up').onsubmit = action(async () => {
  await client.signUp($('name').value.trim());
  await setUp();
});
$('copy-to-new').onclick = action(async () => {
  const { userID, name } = docs.getSnapshot().endedSession;
  await client.signUp(name ?? 'My notes');
  await client.copyLostAccount(userID);
  await setUp();
});
$('set-up').onclick = action(() => setUp());
$('unlock').onclick = action(() => vault.unlock());
$('use-code').onsubmit = action(async () => {
  await vault.unlock({ recoveryCode: $('typed-code').value });
  if (accessStatus() === 'locked')
    toast('That code opens some of your notes. Type any other code, and then start over.');
});
$('start-over').onclick = action(async () => {
  if (confirm('Start over? Notes that no passkey or code has opened stay unreadable.'))
    await setUp({ startOver: true });
});
$('lock').onclick = action(() => vault.lock());
for (const button of document.querySelectorAll('#sign-out, .leave'))
  button.onclick = action(signOut);

$('menu').onclick = () => $('menu').hidePopover();
$('menu').ontoggle = async () => {
  const [lost] = await client.lostAccounts();
  $('copy-lost').hidden = !lost;
  $('copy-lost').onclick = action(async () => {
    if (confirm(`Copy the notes of ${nameOf(lost)} to this account?`))
      await client.copyLostAccount(lost.userID);
  });
};
