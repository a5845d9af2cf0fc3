import { ApiError } from '../base/errors.js';
import { hashSecret } from '../base/secrets.js';
import { MINUTE } from '../base/time.js';
import { lookUp } from '../db/bulk.js';
import { command } from '../db/statements.js';
import type { TokenRow } from '../db/tables.js';
import { TOKEN_PREFIX } from '../http/bearer.js';
import { requireNotBlocked } from './account-row.js';
import type { Services } from './services.js';

/** A caller that has shown a live token. */
export interface TokenHolder extends Pick<TokenRow, 'hash' | 'access' | 'prefix'> {
  accountID: string;
  /** The shared space that it reaches, in place of the account's own. */
  onlySpaceID: string | null;
  lastUsedAt: number | null;
  /** 1 if the token may not change or delete an entry under `.vault/`. */
  protectVault: number;
  blocked: number;
}

const SELECT_TOKEN = `select hash, access, prefix, blocked, account_id as "accountID",
    space_id as "onlySpaceID", last_used_at as "lastUsedAt", protect_vault as "protectVault"
  from tokens join accounts on accounts.id = account_id`;

/** Finds a token that has not expired. */
export const findToken = lookUp<{ hash: string; now: number }, TokenHolder>({
  parameters: ({ hash, now }) => [hash, now],
  sqlite: `${SELECT_TOKEN} where hash = ? and (expires_at is null or expires_at > ?)`,
  postgres: `select ordinality, found.*
    from unnest($1::text[], $2::bigint[]) with ordinality as given(hash, now),
    lateral (${SELECT_TOKEN}
      where hash = given.hash and (expires_at is null or expires_at > given.now) limit 1) as found`,
});

const updateLastUse = command((db, p: { hash: string; now: number }) =>
  db.updateTable('tokens').set({ last_used_at: p.now }).where('hash', '=', p.hash),
);

/** Finds the token that has this secret and records its use, or refuses it. */
export async function useToken(
  { db, now, lastUse }: Services,
  secret: string,
): Promise<TokenHolder> {
  if (!secret.startsWith(TOKEN_PREFIX)) {
    throw new ApiError(
      'unauthenticated',
      `The Authorization header has no token: each begins with "${TOKEN_PREFIX}". Check that yours is set.`,
    );
  }
  const use = { hash: hashSecret(secret), now: now() };
  const holder = await findToken(db, use);
  if (!holder) {
    throw new ApiError(
      'unauthenticated',
      'This token is unknown, expired or deleted. Make a new one.',
    );
  }
  requireNotBlocked(holder);
  if (use.now - (holder.lastUsedAt ?? 0) >= MINUTE)
    await lastUse.record(holder, (tx) => updateLastUse(tx, use));
  return holder;
}
