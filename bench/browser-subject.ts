import type { Browser, Page } from 'playwright-core';

/**
 * One library with one account. `script` loads it and defines `open`, which resolves once every entry
 * can be read, and on a new device also is saved. It defines `write` and `watch` too.
 */
export interface Subject {
  port: number;
  cookie?: string;
  script: (origin: string) => string;
}

/** Opens the site in a new profile that has the subject's cookie. */
export async function newDevice(
  browser: Browser,
  site: string,
  { cookie }: Subject,
): Promise<Page> {
  const context = await browser.newContext();
  const [name, value] = cookie?.split('=') ?? [];
  if (cookie) await context.addCookies([{ name, value, url: site }]);
  const page = await context.newPage();
  await page.goto(site);
  return page;
}
