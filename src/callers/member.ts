import { unauthenticated } from '../base/errors.js';
import { lookUp } from '../db/bulk.js';
import type { Reader } from '../db/database.js';
import { query } from '../db/statements.js';
import type { MemberRow, Role, SpaceRow } from '../db/tables.js';
import { confirmCaller, isStillValid, readAs, type Caller } from './caller.js';
import { isShared, rankOf, requireRole, type Membership } from './role.js';
import type { Services } from './services.js';
import { findSpace } from './space-row.js';

/** A caller, with the space whose entries its request is about. */
export type Member = Caller & { spaceID: string };

/** Finds an account's present or former membership of a shared space. */
export const findMember = lookUp<Membership, Pick<MemberRow, 'role'>>({
  parameters: ({ spaceID, accountID }) => [spaceID, accountID],
  sqlite: 'select role from members where space_id = ? and account_id = ?',
  postgres: `select ordinality, found.*
    from unnest($1::text[], $2::text[]) with ordinality as given(space_id, account_id),
    lateral (select role from members
      where space_id = given.space_id and account_id = given.account_id limit 1) as found`,
});

/** The shared spaces that an account is in, each with its role there, in the order of their ids. */
export const findSpacesOf = query((db, p: { accountID: string }) =>
  db
    .selectFrom('members')
    .innerJoin('spaces', 'spaces.id', 'members.space_id')
    .selectAll('spaces')
    .select(['role', 'joined_at'])
    .where('account_id', '=', p.accountID)
    .where('role', 'in', ['viewer', 'editor', 'owner'])
    .orderBy('spaces.id')
    .$narrowType<{ role: Role }>(),
);

/** Resolves to the caller's role in a shared space, or throws the reason why it is too low. */
export async function confirmMember(
  { now }: Services,
  reader: Reader,
  member: Member,
  needed: Role,
): Promise<Role> {
  const found = await findMember(reader, member);
  // An account merge may just have moved the membership. The caller then gets 401.
  if (!found) await confirmCaller(reader, member, now());
  return requireRole(member.accountID, found?.role, needed);
}

/** Whether the caller's session or token still lives, and its account is still in the space. */
export async function mayStillRead(reader: Reader, member: Member, now: number): Promise<boolean> {
  if (!(await isStillValid(reader, member, now))) return false;
  return !isShared(member) || rankOf((await findMember(reader, member))?.role) >= 0;
}

/** As `readAs`, for a space. The role in a shared one is checked again in the snapshot. */
export function readSpace<Result>(
  services: Services,
  member: Member,
  work: (reader: Reader, space: SpaceRow, role: Role | undefined) => Promise<Result>,
): Promise<Result> {
  return readAs(services, member, async (reader) => {
    const role = isShared(member)
      ? await confirmMember(services, reader, member, 'viewer')
      : undefined;
    const space = await findSpace(reader, { id: member.spaceID });
    if (!space) throw unauthenticated();
    return work(reader, space, role);
  });
}
