import { visitor } from '../../callers/access.js';
import { setSessionCookie } from '../../callers/cookie.js';
import { limitRate } from '../../callers/rate-limit.js';
import type { Services } from '../../callers/services.js';
import { readBody, readJson } from '../../http/body.js';
import { parseInput } from '../../http/input.js';
import { route, type Route } from '../../http/route.js';
import { beginCeremony } from './begin.js';
import { spendChallenge } from './challenges.js';
import { continueCeremony } from './continue.js';
import {
  beginAnswer,
  beginRequest,
  continueAnswer,
  continueRequest,
  presentedClientData,
} from './schemas.js';

const SHARED_ERRORS = [
  'invalid_enrollment',
  'reauthentication_required',
  'signup_closed',
  'too_many_passkeys',
  'too_many_spaces',
  'rate_limited',
] as const;

/** `/begin` and `/continue`, the two requests of every passkey ceremony. */
export function ceremonyRoutes(services: Services): Route[] {
  return [
    route({
      method: 'POST',
      path: '/begin',
      access: visitor,
      operation: {
        id: 'beginCeremony',
        summary: 'Get the options for creating or using a passkey',
        body: beginRequest,
        answerHeaders: ['Set-Cookie'],
        answers: { 200: beginAnswer },
        errors: [...SHARED_ERRORS],
      },
      async handle(ctx, session) {
        await limitRate(services, ctx);
        const request = await readBody(ctx, beginRequest);
        const { answer, issued } = await beginCeremony(services, session, request);
        if (issued) await setSessionCookie(ctx, issued);
        ctx.body = answer;
      },
    }),
    route({
      method: 'POST',
      path: '/continue',
      access: visitor,
      operation: {
        id: 'continueCeremony',
        summary: "Present the authenticator's answer",
        body: continueRequest,
        answerHeaders: ['Set-Cookie'],
        answers: { 200: continueAnswer },
        errors: [
          ...SHARED_ERRORS,
          'ceremony_not_found',
          'same_account',
          'unknown_credential',
          'verification_failed',
          'passkey_exists',
        ],
      },
      async handle(ctx, session) {
        await limitRate(services, ctx);
        const body = await readJson(ctx);
        const clientData = presentedClientData.safeParse(body).data;
        const challenge =
          session && clientData && (await spendChallenge(services, session, clientData.challenge));

        const presented = { session, challenge, userAgent: ctx.get('User-Agent') };
        const { answer, issued } = await continueCeremony(
          services,
          presented,
          parseInput(continueRequest, body),
        );
        if (issued) await setSessionCookie(ctx, issued);
        ctx.body = answer;
      },
    }),
  ];
}
