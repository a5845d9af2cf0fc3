import ipaddr from 'ipaddr.js';
import { ApiError } from '../base/errors.js';
import { MINUTE, SECOND } from '../base/time.js';
import { queryOne } from '../db/statements.js';
import type { Context } from '../http/context.js';
import type { Services } from './services.js';

const findWindow = queryOne((db, p: { client: string; now: number }) =>
  db
    .selectFrom('rate_limits')
    .selectAll()
    .where('client', '=', p.client)
    .where('expires_at', '>', p.now),
);

const countCall = queryOne((db, p: { client: string; now: number; expiresAt: number }) =>
  db
    .insertInto('rate_limits')
    .values({ client: p.client, calls: 1, expires_at: p.expiresAt })
    .onConflict((conflict) =>
      conflict.column('client').doUpdateSet((eb) => {
        const isOver = eb.case().when('rate_limits.expires_at', '<=', p.now);
        return {
          calls: isOver
            .then(1)
            .else(eb('rate_limits.calls', '+', 1))
            .end(),
          expires_at: isOver
            .then(eb.ref('excluded.expires_at'))
            .else(eb.ref('rate_limits.expires_at'))
            .end(),
        };
      }),
    )
    .returningAll(),
);

/** Counts in the database, so that all servers share one allowance for each client. */
export async function limitRate(services: Services, ctx: Context): Promise<void> {
  const limit = services.settings.RATE_LIMIT_PER_MINUTE;
  if (limit === 0) return;

  const call = { client: clientNetwork(services, ctx), now: services.now() };
  // Reading first keeps a flood from becoming a flood of writes.
  let window = await findWindow(services.db, call);
  if (!window || window.calls <= limit) {
    window = await services.db.write((tx) =>
      countCall(tx, { ...call, expiresAt: call.now + MINUTE }),
    );
  }
  if (!window || window.calls <= limit) return;

  const retryAfterSeconds = Math.min(60, Math.ceil((window.expires_at - call.now) / SECOND));
  throw new ApiError(
    'rate_limited',
    `Too many attempts. Try again in ${retryAfterSeconds} seconds.`,
    {
      retryAfterSeconds,
    },
  );
}

/** The address, or for IPv6 its /64, since one subscriber holds a whole /64. */
function clientNetwork(services: Services, ctx: Context): string {
  // Some proxies add the client's port.
  const claimed = clientAddress(services, ctx).replace(
    /^\[(.+)\](?::\d+)?$|^([\d.]+):\d+$/,
    '$1$2',
  );
  const text = ipaddr.isValid(claimed) ? claimed : ctx.socket.remoteAddress;
  if (text === undefined) return 'unknown';
  const address = ipaddr.process(text);
  if (address.kind() === 'ipv4') return address.toString();
  return Buffer.from(address.toByteArray().slice(0, 8)).toString('hex');
}

/**
 * An https origin must have a proxy in front, since the server speaks only http. With `TRUST_PROXY`
 * unset, that proxy is believed if it runs on this machine, as one on a Unix socket does too.
 */
function clientAddress({ settings, warnOfProxy }: Services, ctx: Context): string {
  const forwarded = ctx.get('X-Forwarded-For');
  if (!forwarded || settings.TRUST_PROXY !== undefined) return ctx.ip;
  const peer = ctx.socket.remoteAddress ?? '::1';
  if (ipaddr.process(peer).range() !== 'loopback') warnOfProxy({ peer });
  else if (settings.relyingParty.origin.startsWith('https:'))
    return forwarded.slice(forwarded.lastIndexOf(',') + 1).trim();
  return ctx.ip;
}
