import { z } from 'zod';
import { databaseUnavailable } from '../base/errors.js';
import type { Services } from '../callers/services.js';
import { queryOne } from '../db/statements.js';
import { anyone, route, type Route } from '../http/route.js';

const answers = { 200: z.object({ status: z.literal('ok') }) };

const readOneRow = queryOne((db) => db.selectFrom('facts').select('name').limit(1));

/** `/healthz` and `/readyz`. */
export function healthRoutes({ db }: Services): Route[] {
  return [
    route({
      method: 'GET',
      path: '/healthz',
      access: anyone,
      operation: { id: 'checkHealth', summary: 'Whether the process lives', answers },
      handle(ctx) {
        ctx.body = { status: 'ok' };
      },
    }),
    route({
      method: 'GET',
      path: '/readyz',
      access: anyone,
      operation: {
        id: 'checkReadiness',
        summary: 'Whether the database answers, and can be written',
        answers,
        errors: ['unavailable'],
      },
      async handle(ctx) {
        await Promise.all([readOneRow(db, {}), db.requireWritable()]).catch((error: unknown) => {
          throw databaseUnavailable(error);
        });
        ctx.body = { status: 'ok' };
      },
    }),
  ];
}
