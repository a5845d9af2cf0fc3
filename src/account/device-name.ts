import { unescape } from 'node:querystring';
import Bowser from 'bowser';

/** What the Swift package sends: `<app> (<device>) PassKeyValue`. */
const OF_OUR_PACKAGE = /^(\S+) \((\S+)\) PassKeyValue$/;

/** A user agent in a few words, such as "Safari on iOS". */
export function deviceName(userAgent: string): string | undefined {
  if (!userAgent.startsWith('Mozilla/')) return appName(userAgent) || undefined;
  const { browser, os } = Bowser.parse(userAgent);
  return [browser.name || 'A browser', os.name].filter(Boolean).join(' on ');
}

/** Apple's systems percent-encode an app's name, which can then hold any character. */
function appName(userAgent: string): string {
  const names = OF_OUR_PACKAGE.exec(userAgent)?.slice(1) ?? userAgent.split(/[/\s]/, 1);
  return unescape(names.join(' on '))
    .replaceAll(/\p{Cc}/gu, '')
    .trim();
}
