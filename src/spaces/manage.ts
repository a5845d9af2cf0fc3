// What members do with a space and with each other.

import { randomUUID } from 'node:crypto';
import { ApiError } from '../base/errors.js';
import { recordActivity } from '../callers/activity.js';
import { writeAs, type SignedIn } from '../callers/caller.js';
import { confirmProof } from '../callers/proof.js';
import { rankOf, requireRole } from '../callers/role.js';
import type { Services } from '../callers/services.js';
import { insertEmptySpace, noteSpaceChange } from '../callers/space-row.js';
import { command } from '../db/statements.js';
import type { MemberRow } from '../db/tables.js';
import { writeAsMember, type Manager } from './access.js';
import { describeSpace } from './describe.js';
import {
  deleteLinksAbove,
  findMembers,
  removeSpace,
  requireRoomForSpace,
  saveMember,
  setRole,
} from './members.js';
import type { SpaceInfo, SpaceSummary } from './schemas.js';

const updateName = command((db, p: { id: string; name: string }) =>
  db.updateTable('spaces').set({ name: p.name }).where('id', '=', p.id),
);

/** Makes a space whose only member is the caller, as its owner. */
export function createSpace(
  services: Services,
  caller: SignedIn,
  name: string,
): Promise<SpaceSummary> {
  return writeAs(services, caller, async (tx, account) => {
    const [id, role, now] = [randomUUID(), 'owner', services.now()] as const;
    await requireRoomForSpace(services, tx, { accountID: account.id, spaceID: id, role });
    await insertEmptySpace(tx, { id, name, now });
    await saveMember(tx, { space_id: id, account_id: account.id, role, joined_at: now });
    await noteSpaceChange(tx, account, now);
    return { id, name, role };
  });
}

/** Renames a space. */
export function renameSpace(services: Services, caller: Manager, name: string): Promise<SpaceInfo> {
  return writeAsMember(services, caller, async (tx, { space, role }) => {
    await updateName(tx, { id: space.id, name });
    await noteSpaceChange(tx, space, services.now());
    return describeSpace(services, tx, { ...space, name }, role);
  });
}

/** Deletes a space and all that it holds. It needs recent proof. */
export function deleteSpace(services: Services, caller: Manager): Promise<void> {
  return writeAsMember(services, caller, async (tx, { account, space }) => {
    await confirmProof(services, tx, caller);
    await removeSpace(tx, space);
    await recordActivity(tx, account, services.now(), { type: 'space_deleted', name: space.name });
  });
}

/** Gives a member another role, or with `former` removes them. Anyone may remove themselves. */
export function changeMember(
  services: Services,
  caller: Manager,
  { accountID, role }: { accountID: string; role: MemberRow['role'] },
): Promise<SpaceInfo | undefined> {
  return writeAsMember(services, caller, async (tx, { account, space, role: ownRole }) => {
    const isSelf = accountID === account.id;
    if (!isSelf) requireRole(account.id, ownRole, 'owner');
    const members = await findMembers(tx, { spaceID: space.id });
    const before = members.find((member) => member.accountID === accountID)?.role;
    if (!before) throw new ApiError('not_found', 'This space has no member with that id.');

    const losesOwner = before === 'owner' && role !== 'owner';
    if (losesOwner && members.filter((member) => member.role === 'owner').length === 1)
      throw new ApiError(
        'last_owner',
        'A space needs an owner. Make another member one first, or delete the space.',
      );
    if (rankOf(role) > rankOf(before) || (losesOwner && !isSelf))
      await confirmProof(services, tx, caller);
    if (role === 'owner' && before !== 'owner')
      await requireRoomForSpace(services, tx, { accountID, spaceID: space.id, role });

    const now = services.now();
    await setRole(tx, space, { accountID, role, now });
    if (rankOf(role) < rankOf(before)) await deleteLinksAbove(tx, space, role);
    if (role !== 'former') return describeSpace(services, tx, space, isSelf ? role : ownRole);
    if (isSelf) await recordActivity(tx, account, now, { type: 'space_left', name: space.name });
    return undefined;
  });
}
