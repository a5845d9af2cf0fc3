import { OperatorError } from '../base/errors.js';
import { androidOrigin, type AndroidApp } from './android-app.js';
import { isAddress, isWebOrigin } from './values.js';

/** Who passkeys are made for, and where they may be used. */
export interface RelyingParty {
  id: string;
  idIsExplicit: boolean;
  name: string;
  /** The server's own origin. */
  origin: string;
  /** The web origins that may call with a cookie, the server's own first. */
  origins: string[];
  /** What a ceremony may report as its origin: the web origins and those of native apps. */
  ceremonyOrigins: string[];
  appleApps: string[];
  androidApps: AndroidApp[];
}

interface Configured {
  id: string | undefined;
  name: string;
  origins: string[];
  appleApps: string[];
  androidApps: AndroidApp[];
}

/**
 * Works out the RP ID and the allowed origins, or refuses settings that could not work together.
 */
export function resolveRelyingParty(configured: Configured): RelyingParty {
  const origins = [...new Set(configured.origins)];
  const [origin = ''] = origins;
  if (!isWebOrigin(origin)) {
    throw new OperatorError(
      `RP_ORIGIN starts with ${origin}. The first origin must be the server's own, such as https://example.com.`,
    );
  }
  const host = new URL(origin).hostname;
  if (isAddress(host)) {
    throw new OperatorError(
      `RP_ORIGIN starts with ${origin}, but passkeys do not work on an IP address. Use localhost or a domain name.`,
    );
  }

  const id = configured.id ?? host;
  const isParent = host.endsWith(`.${id}`) && (id.includes('.') || id === 'localhost');
  if (id !== host && !isParent) {
    throw new OperatorError(
      `RP_ID is "${id}". It must be ${host}, the host of the first RP_ORIGIN, or a parent domain of it.`,
    );
  }

  const ceremonyOrigins = [
    ...origins,
    ...(configured.appleApps.length > 0 ? [`https://${id}`] : []),
    ...configured.androidApps.map(androidOrigin),
  ];
  const idIsExplicit = configured.id !== undefined;
  return { ...configured, id, idIsExplicit, origin, origins, ceremonyOrigins };
}
