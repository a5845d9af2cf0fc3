// The header's link back to the app. The server points it at `/` if it serves the app itself.
// This script points it at the page that the user came from. For an app on another origin, browsers
// usually reveal only that origin, so the link leads to the app's front page.

import { BASE_PATH, findAs } from './dom.js';

const APP_URL_KEY = 'passkeyvalue-app';

/** Whether this is a page of an app, and neither one of ours nor one of an unknown site. */
function isAppPage({ origin, pathname }: URL, origins: string[]): boolean {
  const isOurs = origin === location.origin && `${pathname}/`.startsWith(`${BASE_PATH}/`);
  return origins.includes(origin) && !isOurs;
}

/** Shows the link if this tab came from an app on one of these origins, now or earlier. */
export function linkBackToApp(origins: string[]): void {
  const { referrer } = document;
  if (referrer && isAppPage(new URL(referrer), origins))
    sessionStorage.setItem(APP_URL_KEY, referrer);
  const appUrl = sessionStorage.getItem(APP_URL_KEY);
  if (!appUrl) return;
  const link = findAs('#back', HTMLAnchorElement);
  link.href = appUrl;
  link.hidden = false;
}
