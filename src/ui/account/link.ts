// The account page's link for another device, with its QR code.

import { encode } from 'uqr';
import { findAs, localTime, onClick, findElement } from '../dom.js';
import { client } from '../page.js';
import { runAction, copy, dismiss, goTo, showMessage } from '../status.js';

const CHECK_MS = 2000;
let checkTimer: number | undefined;

onClick('#make-link', (button) =>
  runAction(button, 'Making a link…', async () => {
    const { url, expiresAt } = await client.enrollment.create();
    drawQrCode(findAs('#link-code', SVGSVGElement), url);
    findElement('#link-url').textContent = url;
    findElement('#link-expiry').textContent = localTime(expiresAt);
    findElement('#link').hidden = false;
    findElement('#link').focus();
    // The toast is hidden, because it could cover the QR code.
    dismiss();
    clearInterval(checkTimer);
    checkTimer = window.setInterval(
      () => void hideIfSpent(expiresAt).catch(() => undefined),
      CHECK_MS,
    );
  }),
);

/** A link that has been used has added a passkey. */
async function hideIfSpent(expiresAt: string): Promise<void> {
  if (Date.now() >= Date.parse(expiresAt)) {
    clearInterval(checkTimer);
    findElement('#link').hidden = true;
    return showMessage('error', 'The link has expired. Make a new one.');
  }
  const { passkeys = [] } = (await client.currentUser()) ?? {};
  if (passkeys.length > document.querySelectorAll('#passkeys > li').length)
    await goTo('/private', 'The link was used, and its passkey is added.');
}

onClick('#copy-link', () => copy(findElement('#link-url').textContent, 'the link'));

function drawQrCode(svg: SVGSVGElement, text: string): void {
  const { data, size } = encode(text, { border: 4, ecc: 'M' });
  const squares = data.flatMap((row, y) =>
    row.map((isDark, x) => (isDark ? `M${x} ${y}h1v1h-1z` : '')),
  );
  svg.setAttribute('viewBox', `0 0 ${size} ${size}`);
  findAs('path', SVGPathElement, svg).setAttribute('d', squares.join(''));
}
