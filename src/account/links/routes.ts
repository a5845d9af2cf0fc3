import { z } from 'zod';
import { signedIn } from '../../callers/access.js';
import type { Services } from '../../callers/services.js';
import { timeField } from '../../http/fields.js';
import { route, type Route } from '../../http/route.js';
import { createDeviceLink } from './links.js';

/** The route that makes a link for another device. */
export function enrollmentRoutes(services: Services): Route[] {
  return [
    route({
      method: 'POST',
      path: '/api/enrollments',
      access: signedIn,
      operation: {
        id: 'createEnrollment',
        summary: 'Make a link that puts a passkey on another device',
        answers: { 201: z.object({ url: z.url(), token: z.string(), expiresAt: timeField }) },
        errors: ['reauthentication_required'],
      },
      async handle(ctx, caller) {
        ctx.body = await createDeviceLink(services, caller);
        ctx.status = 201;
      },
    }),
  ];
}
