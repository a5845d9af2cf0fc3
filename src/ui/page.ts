// What every page does as it loads.

import { createClient, type Client, type ClientOptions } from '../client/index.js';
import { internalsOf } from '../client/internals.js';
import { linkBackToApp } from './back-link.js';
import { BASE_PATH, localTime, onSubmit, findElement } from './dom.js';
import { runAction, goTo, showError, showProofMessage } from './status.js';

const { userId } = document.body.dataset;
const origins = document.body.dataset.origins?.split(' ') ?? [];

/** The options of the page's client, which is pinned to the account that the page was made for. */
export const clientOptions: ClientOptions = {
  baseUrl: BASE_PATH,
  userID: userId,
  onProving: showProofMessage,
};
/** The page's client. */
export const client: Client = createClient(clientOptions);

/** Each is asked before signing out, and resolves to whether to go on. */
export const beforeSignOut: (() => Promise<boolean>)[] = [];

const isRightAddress = origins.includes(location.origin);
/** Whether this browser can use passkeys at this address. */
export const passkeysWork: boolean = isRightAddress && client.isSupported();

findElement('#wrong-address').hidden = isRightAddress;
findElement('#no-passkeys').hidden = !isRightAddress || passkeysWork;

linkBackToApp(origins);
for (const time of document.querySelectorAll('time')) time.textContent = localTime(time.dateTime);

/**
 * The server rendered this page for its cookie, and does not know that the user has signed out
 * offline. So the page is hidden until the client has ended that session.
 */
async function hideIfSigningOut(): Promise<void> {
  const { session } = internalsOf(client);
  await session.loaded;
  if (session.state.status !== 'signing_out') return;
  document.body.classList.add('signing-out');
  // There is a user only if someone has signed in again since, on another origin.
  if (await client.currentUser()) document.body.classList.remove('signing-out');
  else await goTo('/', 'You are signed out.');
}

if (userId) {
  // The home page can then tell someone whose session has ended from a newcomer.
  void internalsOf(client).session.persist();
  hideIfSigningOut().catch(showError);
  onSubmit('#sign-out', async (button) => {
    for (const mayGoOn of beforeSignOut) if (!(await mayGoOn())) return;
    await runAction(button, 'Signing out…', async () => {
      await client.signOut();
      await goTo('/', 'You are signed out.');
    });
  });
}
