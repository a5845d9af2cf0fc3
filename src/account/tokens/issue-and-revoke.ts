import { randomUUID } from 'node:crypto';
import { ApiError } from '../../base/errors.js';
import { hashSecret, newSecret } from '../../base/secrets.js';
import { expiryAfter, isoDeadline, isoTime } from '../../base/time.js';
import type { LockedAccount } from '../../callers/account-row.js';
import { writeAs, type SignedIn } from '../../callers/caller.js';
import { findMember } from '../../callers/member.js';
import { confirmProof } from '../../callers/proof.js';
import { requireRole } from '../../callers/role.js';
import type { Services } from '../../callers/services.js';
import type { Reader, Transaction } from '../../db/database.js';
import { isLive } from '../../db/expiry.js';
import { command, query, queryOne } from '../../db/statements.js';
import type { TokenRow } from '../../db/tables.js';
import { TOKEN_PREFIX } from '../../http/bearer.js';
import { recordActivity } from '../../callers/activity.js';
import type { TokenInfo, TokenRequest } from './schemas.js';

const MAX_TOKENS = 100;

const findTokens = query((db, p: { accountID: string; now: number }) =>
  db
    .selectFrom('tokens')
    .selectAll()
    .where('account_id', '=', p.accountID)
    .where(isLive(p.now))
    .orderBy('created_at')
    .orderBy('id'),
);

const insertToken = command((db, row: TokenRow) => db.insertInto('tokens').values(row));

const deleteRow = queryOne((db, p: { accountID: string; id: string }) =>
  db
    .deleteFrom('tokens')
    .where('account_id', '=', p.accountID)
    .where('id', '=', p.id)
    .returning('name'),
);

/** An account's live tokens, oldest first. */
export async function listTokens(
  reader: Reader,
  accountID: string,
  now: number,
): Promise<TokenInfo[]> {
  return (await findTokens(reader, { accountID, now })).map(describeToken);
}

/** Makes a token for the caller's account. It needs recent proof. */
export function createToken(
  services: Services,
  caller: SignedIn,
  request: TokenRequest,
): Promise<TokenInfo & { token: string }> {
  return writeAs(services, caller, async (tx, account) =>
    issueToken(services, tx, account, request, await confirmProof(services, tx, caller)),
  );
}

/** Stores a new token, and returns its secret, which is never given again. */
export async function issueToken(
  services: Services,
  tx: Transaction,
  account: LockedAccount,
  { name, access, prefix, space, ttl, protectVault }: TokenRequest,
  maker: SignedIn | 'operator',
): Promise<TokenInfo & { token: string }> {
  const now = services.now();
  if ((await findTokens(tx, { accountID: account.id, now })).length >= MAX_TOKENS) {
    throw new ApiError(
      'too_many_tokens',
      `An account can have at most ${MAX_TOKENS} tokens. Delete one first.`,
    );
  }
  if (space) {
    const member = await findMember(tx, { spaceID: space, accountID: account.id });
    requireRole(account.id, member?.role, 'viewer');
  }
  const token = TOKEN_PREFIX + newSecret();
  const row: TokenRow = {
    hash: hashSecret(token),
    id: randomUUID(),
    account_id: account.id,
    passkey_id: maker === 'operator' ? null : (maker.passkeyID ?? maker.provedBy),
    name,
    access,
    space_id: space ?? null,
    prefix: prefix ?? '',
    protect_vault: protectVault === false ? 0 : 1,
    created_at: now,
    last_used_at: null,
    expires_at: expiryAfter(now, ttl),
  };
  await insertToken(tx, row);
  await recordActivity(tx, account, now, {
    type: 'token_created',
    name,
    by: maker === 'operator' ? maker : undefined,
  });
  return { ...describeToken(row), token };
}

/** Deletes a token of the caller's account, which also closes its feeds. */
export function deleteToken(services: Services, caller: SignedIn, id: string): Promise<void> {
  return writeAs(services, caller, async (tx, account) => {
    const deleted = await deleteRow(tx, { accountID: account.id, id });
    if (!deleted) throw new ApiError('not_found', 'This account has no token with that id.');
    await recordActivity(tx, account, services.now(), {
      type: 'token_deleted',
      name: deleted.name,
    });
    tx.announce(account.id);
  });
}

function describeToken(row: TokenRow): TokenInfo {
  return {
    id: row.id,
    name: row.name,
    access: row.access,
    prefix: row.prefix || null,
    space: row.space_id,
    protectVault: row.protect_vault === 1,
    passkeyID: row.passkey_id,
    createdAt: isoTime(row.created_at),
    lastUsedAt: row.last_used_at === null ? null : isoTime(row.last_used_at),
    expiresAt: isoDeadline(row.expires_at),
  };
}
