// The script of the home page: signing up, signing in, and passkey autofill.

import { hasCode } from '../../client/errors.js';
import { internalsOf } from '../../client/internals.js';
import { onClick, onSubmit, findElement } from '../dom.js';
import { client, passkeysWork } from '../page.js';
import { runAction, goTo, showError } from '../status.js';

const RETRY_AUTOFILL_MS = 10_000;
let retryTimer: number | undefined;
let openPrompts = 0;

// The server names the page to go to after signing in only once. The history entry keeps it, in
// case the user reloads.
const kept: unknown = history.state;
const wanted =
  findElement('#sign-in').dataset.wanted ?? (typeof kept === 'string' ? kept : '/private');
history.replaceState(wanted, '');
// The browser has kept that page's fragment across the redirect to here.
const destination = wanted + location.hash;

async function offerAutofill(): Promise<void> {
  if (!passkeysWork || openPrompts > 0) return;
  try {
    await client.autofill();
    await goTo(destination, 'You are signed in.');
  } catch (error) {
    if (hasCode(error, 'cancelled') || hasCode(error, 'not_supported')) return;
    showError(error);
    retryTimer = window.setTimeout(() => void offerAutofill(), RETRY_AUTOFILL_MS);
  }
}

async function signInWith(
  button: HTMLElement,
  ceremony: () => Promise<unknown>,
  welcome: string,
): Promise<void> {
  clearTimeout(retryTimer);
  openPrompts++;
  await runAction(button, 'Waiting for your passkey…', async () => {
    await ceremony();
    await goTo(destination, welcome);
  });
  openPrompts--;
  await offerAutofill();
}

/** Tells someone whose session has ended, so that they do not make a second account. */
async function reportEndedSession(): Promise<void> {
  const { session } = internalsOf(client);
  const show = (): void => {
    const { endedSession } = session;
    const account = endedSession?.name ? `the account “${endedSession.name}”` : 'your account';
    const notice = findElement('#ended');
    notice.hidden = !endedSession;
    notice.textContent = endedSession?.isLost
      ? `This server no longer has ${account}. An app that you used on this device may still have its data.`
      : `Your session in ${account} has ended. Sign in again to go on where you left off.`;
  };
  session.subscribe(show);
  await session.loaded;
  show();
  if ('userID' in session.state) await client.currentUser();
}

onSubmit('#sign-up', (button, field) =>
  signInWith(
    button,
    () => client.signUp(field('passkeyName'), { autoName: true }),
    'Your account is ready.',
  ),
);
onClick('#sign-in', (button) => signInWith(button, client.signIn, 'You are signed in.'));
onSubmit('#recover', (button, field) =>
  signInWith(
    button,
    () => client.recovery.accept(field('code'), { revoke: field('revoke') !== '' }),
    'Your new passkey is ready, and you are signed in.',
  ),
);
void offerAutofill();
// A blocked account lands here too, and is told so when it tries to sign in.
reportEndedSession().catch(() => undefined);
