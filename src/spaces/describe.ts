import type { z } from 'zod';
import { mergedFrom } from '../callers/account-row.js';
import { findSpacesOf } from '../callers/member.js';
import type { Services } from '../callers/services.js';
import type { Reader } from '../db/database.js';
import type { Role, SpaceRow } from '../db/tables.js';
import { describeUsage } from '../kv/usage.js';
import { findAsMember, type Manager } from './access.js';
import { findMembers } from './members.js';
import type { listedSpace, SpaceInfo } from './schemas.js';

/** An account's shared spaces, in the order in which it joined them. */
export async function listSpaces(
  reader: Reader,
  accountID: string,
  { withMembers }: { withMembers: boolean },
): Promise<z.output<typeof listedSpace>[]> {
  const rows = await findSpacesOf(reader, { accountID });
  const spaces = [];
  for (const { id, name, role } of rows.sort((a, b) => a.joined_at - b.joined_at))
    spaces.push({
      id,
      name,
      role,
      members: withMembers ? await listMembers(reader, id) : undefined,
    });
  return spaces;
}

/** Reads all that the caller is told of its space. Call it in a snapshot. */
export async function readSpaceInfo(
  services: Services,
  reader: Reader,
  caller: Manager,
): Promise<SpaceInfo> {
  const { space, role } = await findAsMember(services, reader, caller);
  return describeSpace(services, reader, space, role);
}

/** Describes a space to a member with this role. */
export async function describeSpace(
  services: Services,
  reader: Reader,
  space: SpaceRow,
  role: Role,
): Promise<SpaceInfo> {
  const { id, name } = space;
  const members = await listMembers(reader, id);
  return { id, name, role, members, ...(await describeUsage(services, reader, space)) };
}

/** A space's members. An entry's `updatedBy` outlasts an account merge, so absorbed ids are given too. */
export async function listMembers(reader: Reader, spaceID: string): Promise<SpaceInfo['members']> {
  return (await findMembers(reader, { spaceID })).map((member) => ({
    userID: member.accountID,
    name: member.name,
    role: member.role,
    mergedFrom: member.merged_from ? mergedFrom(member) : undefined,
  }));
}
