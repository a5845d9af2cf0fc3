// What each role may do. SQLite's writer thread loads this module, so it must not import Kysely.

import { ApiError } from '../base/errors.js';
import type { MemberRow, Role } from '../db/tables.js';

/** The roles, each allowing all that those before it do. */
export const ROLES = ['viewer', 'editor', 'owner'] as const satisfies Role[];

/** Names an account in a space. */
export interface Membership {
  spaceID: string;
  accountID: string;
}

/** Whether the space is a shared one, and not the account's own. */
export function isShared({ spaceID, accountID }: Membership): boolean {
  return spaceID !== accountID;
}

/** Orders roles from the lowest. A former member and a stranger are below all. */
export function rankOf(role: MemberRow['role'] | undefined): number {
  return ROLES.findIndex((each) => each === role);
}

/**
 * Returns a member's role if it is high enough, and else throws the reason. Check the session or the
 * token first: an account that has been merged away has no role either.
 */
export function requireRole(
  accountID: string,
  role: MemberRow['role'] | undefined,
  needed: Role,
): Role {
  // A device acts on these errors, so it must be able to tell which account they are about.
  const about = { fields: { userID: accountID } };
  if (role === undefined)
    throw new ApiError(
      'not_a_member',
      'You are not a member of this space. Ask for a link.',
      about,
    );
  if (role === 'former')
    throw new ApiError(
      'removed_from_space',
      'You are no longer a member of this space, or it has been deleted.',
      about,
    );
  if (rankOf(role) >= rankOf(needed)) return role;
  throw new ApiError(
    'forbidden',
    needed === 'owner'
      ? 'Only an owner of this space may do that.'
      : 'You may only view this space. Ask an owner to make you an editor.',
    about,
  );
}
