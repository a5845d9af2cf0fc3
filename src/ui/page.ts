// What every page does as it loads.

import { createClient, type Client, type ClientOptions } from '../client/index.js';
import { BASE_PATH, localTime, onSubmit, findElement } from './dom.js';
import { runAction, goTo, showProofMessage } from './status.js';

const { userId, origins = '' } = document.body.dataset;

export const clientOptions: ClientOptions = {
  baseUrl: BASE_PATH,
  userID: userId,
  onProving: showProofMessage,
};
export const client: Client = createClient(clientOptions);

const isRightAddress = origins.split(' ').includes(location.origin);
export const passkeysWork: boolean = isRightAddress && client.isSupported();

findElement('#wrong-address').hidden = isRightAddress;
findElement('#no-passkeys').hidden = !isRightAddress || passkeysWork;

for (const time of document.querySelectorAll('time')) time.textContent = localTime(time.dateTime);

if (userId) {
  onSubmit('#sign-out', (button) =>
    runAction(button, 'Signing out…', async () => {
      await client.signOut();
      await goTo('/', 'You are signed out.');
    }),
  );
}
