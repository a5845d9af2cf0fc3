import type { ClientInternals } from './internals.js';
import type { Identity } from './types.js';

/** A token lasts five minutes. Counted from the request, in case this device's clock is wrong. */
const RENEW_AFTER_MS = 4 * 60_000;

export function createIdentity({ transport, session }: ClientInternals): () => Promise<Identity> {
  let held: { identity: Promise<Identity>; at: number; owner: string } | undefined;
  const owner = (): string => `${session.count} ${transport.userID} ${transport.sessionID}`;
  session.listeners.add(() => (held = undefined));
  return () => {
    if (held?.owner !== owner() || Math.abs(Date.now() - held.at) > RENEW_AFTER_MS) {
      const identity = transport.json<Identity>('POST', '/api/identity');
      held = { identity, at: Date.now(), owner: owner() };
      identity.catch(() => held?.identity === identity && (held = undefined));
    }
    return held.identity;
  };
}
