// The rules of membership. Each function that changes a space needs it locked.

import { ApiError } from '../base/errors.js';
import { findSpacesOf } from '../callers/member.js';
import { rankOf, ROLES, type Membership } from '../callers/role.js';
import type { Services } from '../callers/services.js';
import { deleteSpaceRow, noteSpaceChange, type LockedSpace } from '../callers/space-row.js';
import type { Reader, Transaction } from '../db/database.js';
import { command, query } from '../db/statements.js';
import type { MemberRow, Role } from '../db/tables.js';

/** The most members that a space has. */
export const MAX_MEMBERS = 100;
/** The most shared spaces that an account is in. */
export const MAX_SPACES_JOINED = 100;

/** A space's present members, oldest first. */
export const findMembers = query((db, p: { spaceID: string }) =>
  db
    .selectFrom('members')
    .innerJoin('accounts', 'accounts.id', 'members.account_id')
    .select(['account_id as accountID', 'role', 'name', 'merged_from'])
    .where('space_id', '=', p.spaceID)
    .where('role', '!=', 'former')
    .orderBy('joined_at')
    .orderBy('account_id')
    .$narrowType<{ role: Role }>(),
);

/** Adds a member's row, or replaces it. */
export const saveMember = command((db, row: MemberRow) =>
  db
    .insertInto('members')
    .values(row)
    .onConflict((conflict) =>
      conflict
        .columns(['space_id', 'account_id'])
        .doUpdateSet({ role: row.role, joined_at: row.joined_at }),
    ),
);

const updateRole = command((db, p: Membership & Pick<MemberRow, 'role'>) =>
  db
    .updateTable('members')
    .set({ role: p.role })
    .where('space_id', '=', p.spaceID)
    .where('account_id', '=', p.accountID),
);

const removeAllMembers = command((db, p: { spaceID: string }) =>
  db.updateTable('members').set({ role: 'former' }).where('space_id', '=', p.spaceID),
);

/** Ends every link of a space. */
export const deleteLinks = command((db, p: { spaceID: string }) =>
  db.deleteFrom('space_links').where('space_id', '=', p.spaceID),
);

/** Ends the links that one account has made for a space. */
export const deleteLinksOfMaker = command((db, p: Membership) =>
  db
    .deleteFrom('space_links')
    .where('space_id', '=', p.spaceID)
    .where('account_id', '=', p.accountID),
);

const deleteLinksFor = command((db, p: { spaceID: string; role: Role }) =>
  db.deleteFrom('space_links').where('space_id', '=', p.spaceID).where('role', '=', p.role),
);

/** Ends the links by which a member who is demoted to this role could get a higher one again. */
export async function deleteLinksAbove(
  tx: Transaction,
  { id }: LockedSpace,
  role: MemberRow['role'],
): Promise<void> {
  for (const higher of ROLES.slice(rankOf(role) + 1))
    await deleteLinksFor(tx, { spaceID: id, role: higher });
}

/** Gives a member another role, or with `former` removes them. */
export async function setRole(
  tx: Transaction,
  space: LockedSpace,
  { accountID, role, now }: { accountID: string; role: MemberRow['role']; now: number },
): Promise<void> {
  const member = { spaceID: space.id, accountID };
  await updateRole(tx, { ...member, role });
  // Whoever is removed may have seen any of the links, and could come back by one.
  if (role === 'former') await deleteLinks(tx, { spaceID: space.id });
  else if (role !== 'owner') await deleteLinksOfMaker(tx, member);
  await noteSpaceChange(tx, space, now);
}

/** Deletes a shared space with its entries. Its members become former ones. */
export async function removeSpace(tx: Transaction, { id }: LockedSpace): Promise<void> {
  await removeAllMembers(tx, { spaceID: id });
  await deleteSpaceRow(tx, { id });
  tx.announce(id);
}

/** Gives a space with no owner the oldest member of the highest role. One with no member is deleted. */
export async function ensureOwner(tx: Transaction, space: LockedSpace, now: number): Promise<void> {
  const members = await findMembers(tx, { spaceID: space.id });
  const [first] = members.sort((a, b) => rankOf(b.role) - rankOf(a.role));
  if (!first) await removeSpace(tx, space);
  else if (first.role !== 'owner')
    await setRole(tx, space, { accountID: first.accountID, role: 'owner', now });
}

/** Refuses whatever would share more, while `MAX_SPACES` is 0. */
export function requireSharing({ settings }: Services): void {
  if (settings.MAX_SPACES > 0) return;
  throw new ApiError('too_many_spaces', 'Sharing is turned off on this site.');
}

/** Refuses to let an account take this role in a space, if it is in or owns too many others. */
export async function requireRoomForSpace(
  services: Services,
  reader: Reader,
  { accountID, spaceID, role }: Membership & { role: Role },
): Promise<void> {
  requireSharing(services);
  const { MAX_SPACES } = services.settings;
  const others = (await findSpacesOf(reader, { accountID })).filter(({ id }) => id !== spaceID);
  const owned = others.filter((other) => other.role === 'owner');
  if (role === 'owner' && owned.length >= MAX_SPACES)
    throw new ApiError(
      'too_many_spaces',
      `An account can own at most ${MAX_SPACES} spaces. It must delete or leave one first.`,
    );
  if (others.length >= MAX_SPACES_JOINED)
    throw new ApiError(
      'too_many_spaces',
      `An account can be in at most ${MAX_SPACES_JOINED} spaces. It must leave one first.`,
    );
}
