import { ApiError } from '../../base/errors.js';
import { writeAs, type SignedIn } from '../../callers/caller.js';
import { confirmProof, requireRecentProof } from '../../callers/proof.js';
import type { Services } from '../../callers/services.js';
import { command, queryOne } from '../../db/statements.js';
import { endLinksOf } from '../../spaces/of-account.js';
import { recordActivity } from '../../callers/activity.js';
import { describePasskeys, type PasskeyList } from './list.js';
import { deletePasskeyRow, listPasskeys } from './rows.js';

const endOtherSessions = command((db, p: { passkeyID: string; except: string }) =>
  db
    .deleteFrom('sessions')
    // If the passkey that opened a session is gone, the one that it last showed counts in its place.
    .where((eb) =>
      eb('passkey_id', '=', p.passkeyID).or(
        eb('proved_by', '=', p.passkeyID).and('passkey_id', 'is', null),
      ),
    )
    .where('hash', '!=', p.except),
);

const updateName = queryOne((db, p: { accountID: string; id: string; name: string }) =>
  db
    .updateTable('passkeys')
    .set({ name: p.name })
    .where('id', '=', p.id)
    .where('account_id', '=', p.accountID)
    .returning('id'),
);

/** Renames one of the caller's passkeys, and returns the new list. */
export function renamePasskey(
  services: Services,
  caller: SignedIn,
  { id, name }: { id: string; name: string },
): Promise<PasskeyList> {
  return writeAs(services, caller, async (tx, account) => {
    if (!(await updateName(tx, { accountID: account.id, id, name }))) throw noSuchPasskey();
    await recordActivity(tx, account, services.now(), { type: 'passkey_renamed', name });
    return describePasskeys(services.settings, tx, caller);
  });
}

/** Deletes a passkey, with the other sessions that it opened, the tokens made under it, and the account's links to spaces. */
export function deletePasskey(
  services: Services,
  caller: SignedIn,
  id: string,
): Promise<PasskeyList> {
  requireRecentProof(services, caller);
  return writeAs(services, caller, async (tx, account) => {
    const passkeys = await listPasskeys(tx, { accountID: account.id });
    const passkey = passkeys.find((candidate) => candidate.id === id);
    if (!passkey) throw noSuchPasskey();
    if (passkeys.length === 1) {
      throw new ApiError(
        'last_passkey',
        'This is your only passkey, and without it you could not sign in. Add another one first.',
      );
    }
    await confirmProof(services, tx, caller);
    await endOtherSessions(tx, { passkeyID: id, except: caller.hash });
    await deletePasskeyRow(tx, { id });
    await endLinksOf(tx, account, services.now());
    await recordActivity(tx, account, services.now(), {
      type: 'passkey_deleted',
      name: passkey.name,
    });
    tx.announce(account.id);
    return describePasskeys(services.settings, tx, caller);
  });
}

/** The 404 for a passkey that is not the caller's. */
export function noSuchPasskey(): ApiError {
  return new ApiError('not_found', 'This account has no passkey with that id.');
}
