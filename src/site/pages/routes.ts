import { listActivity } from '../../account/activity.js';
import { describePasskeys } from '../../account/passkeys/list.js';
import { describeAccount } from '../../account/profile.js';
import { listSessions } from '../../account/sessions/list-and-end.js';
import { listTokens } from '../../account/tokens/issue-and-revoke.js';
import { isApiError } from '../../base/errors.js';
import { visitor } from '../../callers/access.js';
import { storeOf } from '../../callers/account-row.js';
import { isSignedIn, readAs, requireSignedIn, type SignedIn } from '../../callers/caller.js';
import type { Services } from '../../callers/services.js';
import type { Reader } from '../../db/database.js';
import type { Context } from '../../http/context.js';
import { anyone, route, type Route } from '../../http/route.js';
import { passkeysOfEachKey } from '../../kv/vault.js';
import { createRenderer } from './render.js';
import { rememberWantedPage, takeWantedPage, type PrivatePage } from './wanted-page.js';

type Load = (reader: Reader, caller: SignedIn) => Promise<object>;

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
            return { ...user, vaultKeys, ...(await load?.(reader, caller)) };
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
    privatePage('/private', 'account', async (reader, { accountID }) => ({
      account: await describeAccount(services, reader, accountID),
    })),
    privatePage('/private/access', 'access', async (reader, caller) => ({
      sessions: await listSessions(reader, caller, now()),
      tokens: await listTokens(reader, caller.accountID, now()),
      events: await listActivity(reader, caller.accountID),
    })),
    privatePage('/kv', 'entries', async (reader, { accountID }) => ({
      limits: (await describeAccount(services, reader, accountID)).limits,
    })),
  ];
}

function seeOther(ctx: Context, path: string): void {
  ctx.status = 303;
  ctx.redirect(path);
}
