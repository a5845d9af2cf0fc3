import type { LockedAccount } from '../callers/account-row.js';
import { writeAs, type SignedIn } from '../callers/caller.js';
import { confirmMember } from '../callers/member.js';
import type { Services } from '../callers/services.js';
import { findSpace, lockSpace, type LockedSpace } from '../callers/space-row.js';
import type { Reader, Transaction } from '../db/database.js';
import type { Role, SpaceRow } from '../db/tables.js';

/** A session, with the shared space that its request is about and the role that it needs there. */
export interface Manager extends SignedIn {
  spaceID: string;
  needs: Role;
}

/** Reads the caller's space, and checks its role again. Call it in a snapshot. */
export async function findAsMember(
  services: Services,
  reader: Reader,
  caller: Manager,
): Promise<{ space: SpaceRow; role: Role }> {
  const role = await confirmMember(services, reader, caller, caller.needs);
  return { space: present(await findSpace(reader, { id: caller.spaceID })), role };
}

/** Writes with the caller's account and the space locked. The role is checked again under the lock. */
export function writeAsMember<Result>(
  services: Services,
  caller: Manager,
  work: (
    tx: Transaction,
    held: { account: LockedAccount; space: LockedSpace; role: Role },
  ) => Promise<Result>,
): Promise<Result> {
  return writeAs(services, caller, async (tx, account) => {
    const space = await lockSpace(tx, { id: caller.spaceID });
    const role = await confirmMember(services, tx, caller, caller.needs);
    return work(tx, { account, space: present(space), role });
  });
}

function present<Space>(space: Space | undefined): Space {
  if (!space) throw new Error('A space that has a member is missing');
  return space;
}
