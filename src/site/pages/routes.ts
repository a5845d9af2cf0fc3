import { z } from 'zod';
import { listActivity } from '../../callers/activity.js';
import { describePasskeys } from '../../account/passkeys/list.js';
import { describeAccount } from '../../account/profile.js';
import { findCodes } from '../../account/recovery/codes.js';
import { listSessions } from '../../account/sessions/list-and-end.js';
import { listTokens } from '../../account/tokens/issue-and-revoke.js';
import { isApiError } from '../../base/errors.js';
import { visitor } from '../../callers/access.js';
import { storeOf } from '../../callers/space-row.js';
import { isSignedIn, readAs, requireSignedIn, type SignedIn } from '../../callers/caller.js';
import { findSpacesOf } from '../../callers/member.js';
import type { Services } from '../../callers/services.js';
import type { Settings } from '../../config/settings.js';
import type { Reader } from '../../db/database.js';
import type { Context } from '../../http/context.js';
import { readQuery } from '../../http/input.js';
import { anyone, route, type Route } from '../../http/route.js';
import { passkeysOfEachKey } from '../../kv/vault.js';
import { listSpaces, readSpaceInfo } from '../../spaces/describe.js';
import { listLinks } from '../../spaces/links.js';
import { createRenderer } from './render.js';
import { rememberWantedPage, takeWantedPage, type PrivatePage } from './wanted-page.js';

const entriesQuery = z.object({ space: z.uuid().toLowerCase().optional() });

type Load = (reader: Reader, caller: SignedIn, ctx: Context) => Promise<object>;

/** The routes of our own pages. */
export function pageRoutes(services: Services): Route[] {
  const { settings, now } = services;
  const render = createRenderer(settings);

  const privatePage = (path: PrivatePage, view: string, load?: Load): Route =>
    route({
      method: 'GET',
      path,
      access: visitor,
      async handle(ctx, session) {
        try {
          const caller = requireSignedIn(session);
          const data = await readAs(services, caller, async (reader) => {
            const user = await describePasskeys(settings, reader, caller);
            const vaultKeys = await passkeysOfEachKey(reader, {
              store: storeOf(caller.accountID),
              now: now(),
              passkeyIDs: user.passkeys.map(({ id }) => id),
            });
            return { ...user, vaultKeys, ...(await load?.(reader, caller, ctx)) };
          });
          render(ctx, view, data);
        } catch (error) {
          if (!isApiError(error, 'unauthenticated')) throw error;
          rememberWantedPage(ctx, settings, path);
          seeOther(ctx, `${settings.basePath}/`);
        }
      },
    });

  return [
    route({
      method: 'GET',
      path: '/',
      access: visitor,
      handle(ctx, session) {
        if (isSignedIn(session) && !session.blocked) seeOther(ctx, `${settings.basePath}/private`);
        else
          render(ctx, 'home', { signup: settings.SIGNUP, wanted: takeWantedPage(ctx, settings) });
      },
    }),
    route({
      method: 'GET',
      path: '/enroll',
      access: anyone,
      handle: (ctx) => render(ctx, 'enroll'),
    }),
    route({
      method: 'GET',
      path: '/logout',
      access: anyone,
      // Only a POST signs out, so that no link can.
      handle: (ctx) => seeOther(ctx, `${settings.basePath}/`),
    }),
    route({
      method: 'GET',
      path: '/join',
      access: anyone,
      handle: (ctx) => render(ctx, 'join', { signup: settings.SIGNUP, appUrl: appUrlOf(settings) }),
    }),
    privatePage('/private', 'account', async (reader, { accountID }) => ({
      account: await describeAccount(services, reader, accountID),
      codes: await findCodes(reader, { accountID }),
      hasSpaces: (await findSpacesOf(reader, { accountID })).length > 0,
    })),
    privatePage('/private/access', 'access', async (reader, caller) => ({
      sessions: await listSessions(reader, caller, now()),
      tokens: await listTokens(reader, caller.accountID, now()),
      spaces: await findSpacesOf(reader, caller),
      // A pending code counts here, because it works and the user may have been given it.
      hasRecoveryCode: (await findCodes(reader, caller)).length > 0,
      events: await listActivity(reader, caller.accountID),
    })),
    privatePage('/private/spaces', 'spaces', async (reader, { accountID }) => {
      const spaces = [];
      for (const space of await listSpaces(reader, accountID, { withMembers: true })) {
        const links = space.role === 'owner' ? await listLinks(reader, space.id, now()) : [];
        spaces.push({ ...space, links });
      }
      return { spaces, isSharingOn: settings.MAX_SPACES > 0 };
    }),
    privatePage('/kv', 'entries', async (reader, caller, ctx) => {
      const { space: spaceID } = readQuery(ctx, entriesQuery);
      if (!spaceID)
        return { limits: (await describeAccount(services, reader, caller.accountID)).limits };
      const space = await readSpaceInfo(services, reader, { ...caller, spaceID, needs: 'viewer' });
      return { space, limits: space.limits };
    }),
  ];
}

/** Where the app probably is: at the root if we are under a path, or else on the second origin. */
function appUrlOf({ basePath, relyingParty }: Settings): string | undefined {
  return basePath ? '/' : relyingParty.origins[1];
}

function seeOther(ctx: Context, path: string): void {
  ctx.status = 303;
  ctx.redirect(path);
}
