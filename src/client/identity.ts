import type { ClientInternals } from './internals.js';
import type { Identity } from './types.js';

/** A token lasts five minutes. Its age is counted from the request, as the device's date may be wrong. */
const RENEW_AFTER_MS = 4 * 60_000;

/** Makes `client.identity`, which caches its token until that is old or the session changes. */
export function createIdentity({
  api,
  session,
  platform,
}: ClientInternals): () => Promise<Identity> {
  let cached: { identity: Promise<Identity>; askedAt: number; owner: string } | undefined;
  return async () => {
    await session.loaded;
    const owner = JSON.stringify([session.version, session.state, session.expectedUserID]);
    // The date is used, because the monotonic clock stops while the device sleeps.
    const now = platform.now();
    if (cached?.owner !== owner || Math.abs(now - cached.askedAt) > RENEW_AFTER_MS) {
      const identity = api.json<Identity>('POST', '/api/identity');
      cached = { identity, askedAt: now, owner };
      identity.catch(() => {
        if (cached?.identity === identity) cached = undefined;
      });
    }
    return cached.identity;
  };
}
