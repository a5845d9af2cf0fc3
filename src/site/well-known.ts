import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { z } from 'zod';
import { ApiError, OperatorError, rootMessage } from '../base/errors.js';
import type { AndroidApp } from '../config/android-app.js';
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
export function wellKnownRoutes(settings: Settings): Route[] {
  return files(settings).map(({ name, id, summary, content }) =>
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

function files(settings: Settings): WellKnownFile[] {
  const { relyingParty, baseUrl } = settings;
  const { androidApps, origins } = relyingParty;
  const webOrigins = origins.filter(isWebOrigin);
  return [
    {
      name: 'apple-app-site-association',
      id: 'getAppleAssociation',
      summary: 'The iOS apps that may use these passkeys',
      content: appleAssociation(settings),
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

function appleAssociation(settings: Settings): object | undefined {
  const [own, apps] = [ownAssociation(settings), settings.relyingParty.appleApps];
  if (apps.length === 0) return own;
  const components = (settings.APPLE_APP_LINKS ?? []).map((path) => ({ '/': path }));
  return {
    applinks: { details: [{ appIDs: apps, components }] },
    ...own,
    webcredentials: { apps },
  };
}

/** This route hides a file of the same name in the app's folder, so what that says is served here. */
function ownAssociation({ PASSKV_APP_DIR: folder }: Settings): object | undefined {
  const path = folder && join(folder, '.well-known/apple-app-site-association');
  if (!path || !existsSync(path)) return undefined;
  try {
    return z.looseObject({}).parse(JSON.parse(new TextDecoder().decode(readFileSync(path))));
  } catch (error) {
    throw new OperatorError(`${path} must hold a JSON object: ${rootMessage(error)}`);
  }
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
