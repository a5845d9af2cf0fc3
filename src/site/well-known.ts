import { z } from 'zod';
import { ApiError } from '../base/errors.js';
import type { AndroidApp } from '../config/android-app.js';
import type { RelyingParty } from '../config/relying-party.js';
import type { Settings } from '../config/settings.js';
import { isWebOrigin } from '../config/values.js';
import { anyone, route, type Route } from '../http/route.js';

interface WellKnownFile {
  name: string;
  id: string;
  summary: string;
  /** `undefined` while there is nothing to say. */
  content: object | undefined;
}

/** The routes under `/.well-known/` that tie apps and origins to these passkeys. */
export function wellKnownRoutes({ relyingParty, baseUrl }: Settings): Route[] {
  return files(relyingParty, baseUrl).map(({ name, id, summary, content }) =>
    route({
      method: 'GET',
      path: `/.well-known/${name}`,
      access: anyone,
      operation: { id, summary, answers: { 200: z.unknown() }, errors: ['not_found'] },
      handle(ctx) {
        if (!content)
          throw new ApiError('not_found', 'This server is not set up to serve this file.');
        ctx.set('Cache-Control', 'no-cache');
        // Exactly this type, with no charset, is what Apple and Google document.
        ctx.set('Content-Type', 'application/json');
        ctx.body = JSON.stringify(content);
      },
    }),
  );
}

function files(
  { appleApps, androidApps, origins }: RelyingParty,
  baseUrl: string,
): WellKnownFile[] {
  const webOrigins = origins.filter(isWebOrigin);
  return [
    {
      name: 'apple-app-site-association',
      id: 'getAppleAssociation',
      summary: 'The iOS apps that may use these passkeys',
      content: when(appleApps.length > 0, {
        applinks: { details: [{ appIDs: appleApps, components: [] }] },
        webcredentials: { apps: appleApps },
      }),
    },
    {
      name: 'assetlinks.json',
      id: 'getAssetLinks',
      summary: 'The Android apps that may use these passkeys',
      content: when(androidApps.length > 0, assetLinks(androidApps)),
    },
    {
      name: 'webauthn',
      id: 'getRelatedOrigins',
      summary: 'The web origins that may use these passkeys',
      content: when(webOrigins.length > 1, { origins: webOrigins }),
    },
    {
      name: 'passkey-endpoints',
      id: 'getPasskeyEndpoints',
      summary: 'Where a password manager sends people to add and manage passkeys',
      content: { enroll: `${baseUrl}/private`, manage: `${baseUrl}/private` },
    },
  ];
}

/** One statement for each package, which may have several certificates. */
function assetLinks(apps: AndroidApp[]): object[] {
  return [...new Set(apps.map((app) => app.packageName))].map((name) => ({
    relation: [
      'delegate_permission/common.handle_all_urls',
      'delegate_permission/common.get_login_creds',
    ],
    target: {
      namespace: 'android_app',
      package_name: name,
      sha256_cert_fingerprints: apps
        .filter((app) => app.packageName === name)
        .map((app) => app.fingerprint),
    },
  }));
}

function when(condition: boolean, content: object): object | undefined {
  return condition ? content : undefined;
}
