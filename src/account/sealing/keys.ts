// When a session ends, the device encrypts what it has of the account under a sealing key, and
// forgets the key. Keys are derived from a secret of the database and the account's id, so that one
// can be given again after an account merge, and even after a restore that has lost the account.

import { createHmac } from 'node:crypto';
import { z } from 'zod';
import { ApiError } from '../../base/errors.js';
import { findAccount } from '../../callers/account-row.js';
import type { SignedIn } from '../../callers/caller.js';
import type { Reader } from '../../db/database.js';
import { query } from '../../db/statements.js';
import { fateOf } from './status.js';

const sealingKey = z.object({
  id: z.base64url().describe('It names the key, and is no secret.'),
  key: z.base64url().describe('A key for AES-256.'),
});

/** The answer to `GET /api/sealing-keys/:id`. */
export const sealingKeys = z.object({
  name: z.string().optional().describe("The account's name, if it is the caller's own."),
  isLost: z.boolean(),
  keys: z.array(sealingKey).describe('Seal with the first. A restore may have added others.'),
});

const findSecrets = query((db) =>
  db.selectFrom('sealing_secrets').select('secret').orderBy('created_at').orderBy('secret'),
);

/** Derives an account's keys, one for each of the database's secrets. */
export async function deriveKeys(
  reader: Reader,
  accountID: string,
): Promise<z.output<typeof sealingKey>[]> {
  return (await findSecrets(reader, {})).map(({ secret }) => {
    const derive = (use: string): string =>
      createHmac('sha256', secret).update(`${use} ${accountID}`).digest('base64url');
    return { id: derive('id').slice(0, 16), key: derive('key') };
  });
}

/** Gives the keys of the caller's account, of one that it has absorbed, or of one that is lost. */
export async function giveKeys(
  reader: Reader,
  caller: SignedIn,
  accountID: string,
): Promise<z.output<typeof sealingKeys>> {
  const { status, holderID } = await fateOf(reader, accountID);
  if (status !== 'lost' && holderID !== caller.accountID)
    throw new ApiError('forbidden', 'That account is not yours, and the server has not lost it.');
  return {
    name: (await findAccount(reader, { id: accountID }))?.name,
    isLost: status === 'lost',
    keys: await deriveKeys(reader, accountID),
  };
}
