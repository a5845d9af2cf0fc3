// Hides a private page once its account is no longer signed in, and offers to sign in.

import { findElement } from './dom.js';
import { client } from './page.js';

// No key starts with a control character, so this view follows nothing but the session.
client.live({ prefix: '\x01' }).subscribe(({ status }) => {
  const isSignedOut = status === 'signed_out';
  document.body.classList.toggle('signed-out', isSignedOut);
  findElement('#session-ended').hidden = !isSignedOut;
});
