// The links by which accounts join a space.

import { randomUUID } from 'node:crypto';
import type { z } from 'zod';
import { ApiError } from '../base/errors.js';
import { hashSecret, newSecret } from '../base/secrets.js';
import { isoDeadline, isoTime, SECOND } from '../base/time.js';
import { recordActivity } from '../callers/activity.js';
import { writeAs, type SignedIn } from '../callers/caller.js';
import { confirmProof } from '../callers/proof.js';
import type { Services } from '../callers/services.js';
import { lockSpace, noteSpaceChange } from '../callers/space-row.js';
import type { Reader } from '../db/database.js';
import { command, query, queryOne } from '../db/statements.js';
import type { SpaceLinkRow } from '../db/tables.js';
import { writeAsMember, type Manager } from './access.js';
import {
  findMembers,
  MAX_MEMBERS,
  requireRoomForSpace,
  requireSharing,
  saveMember,
} from './members.js';
import type { LinkInfo, linkPreview, linkRequest, SpaceSummary } from './schemas.js';

const MAX_LINKS = 100;

const findUsableLinks = query((db, p: { spaceID: string; now: number }) =>
  db
    .selectFrom('space_links')
    .selectAll()
    .where('space_id', '=', p.spaceID)
    .where('expires_at', '>', p.now)
    .where('uses_left', '>', 0)
    .orderBy('created_at')
    .orderBy('id'),
);

/** A link does not work while its maker is blocked. */
const findLink = queryOne((db, p: { hash: string; now: number }) =>
  db
    .selectFrom('space_links')
    .innerJoin('spaces', 'spaces.id', 'space_links.space_id')
    .innerJoin('accounts', 'accounts.id', 'space_links.account_id')
    .select(['space_id', 'role', 'uses_left', 'spaces.name', 'accounts.name as invitedBy'])
    .where('hash', '=', p.hash)
    .where('expires_at', '>', p.now)
    .where('blocked', '=', 0),
);

const insertLink = command((db, row: SpaceLinkRow) => db.insertInto('space_links').values(row));

const countUse = command((db, p: { hash: string }) =>
  db
    .updateTable('space_links')
    .set((eb) => ({ uses_left: eb('uses_left', '-', 1) }))
    .where('hash', '=', p.hash),
);

const deleteRow = queryOne((db, p: { spaceID: string; id: string }) =>
  db
    .deleteFrom('space_links')
    .where('space_id', '=', p.spaceID)
    .where('id', '=', p.id)
    .returning('id'),
);

/** A space's links that still work, oldest first. */
export async function listLinks(reader: Reader, spaceID: string, now: number): Promise<LinkInfo[]> {
  return (await findUsableLinks(reader, { spaceID, now })).map(describeLink);
}

/** Makes a link, and returns its secret, which is never given again. It needs recent proof. */
export function createLink(
  services: Services,
  caller: Manager,
  { role, ttl, uses }: z.output<typeof linkRequest>,
): Promise<LinkInfo & { url: string; token: string }> {
  return writeAsMember(services, caller, async (tx, { account, space }) => {
    requireSharing(services);
    await confirmProof(services, tx, caller);
    const now = services.now();
    if ((await findUsableLinks(tx, { spaceID: space.id, now })).length >= MAX_LINKS)
      throw new ApiError(
        'too_many_links',
        `A space can have at most ${MAX_LINKS} links. End one first.`,
      );
    const token = newSecret();
    const row: SpaceLinkRow = {
      hash: hashSecret(token),
      id: randomUUID(),
      space_id: space.id,
      account_id: account.id,
      role,
      uses_left: uses,
      created_at: now,
      expires_at: now + ttl * SECOND,
    };
    await insertLink(tx, row);
    await noteSpaceChange(tx, space, now);
    await recordActivity(tx, account, now, { type: 'space_link_created', name: space.name });
    // In the fragment, which a browser sends to no server and so to no log.
    return { ...describeLink(row), url: `${services.settings.baseUrl}/join#${token}`, token };
  });
}

/** Ends a link. */
export function deleteLink(services: Services, caller: Manager, id: string): Promise<void> {
  return writeAsMember(services, caller, async (tx, { space }) => {
    if (!(await deleteRow(tx, { spaceID: space.id, id })))
      throw new ApiError('not_found', 'This space has no link with that id.');
    await noteSpaceChange(tx, space, services.now());
  });
}

/** Says what a link is for, without using it up. */
export async function previewLink(
  { db, now }: Services,
  token: string,
): Promise<z.output<typeof linkPreview>> {
  const link = await findLink(db, { hash: hashSecret(token), now: now() });
  if (!link?.uses_left) throw invalidLink();
  return { name: link.name, role: link.role, invitedBy: link.invitedBy };
}

/** Makes the caller a member. For one who is already, it changes nothing. */
export function joinSpace(
  services: Services,
  caller: SignedIn,
  token: string,
): Promise<SpaceSummary> {
  return writeAs(services, caller, async (tx, account) => {
    const use = { hash: hashSecret(token), now: services.now() };
    const found = await findLink(tx, use);
    const space = found && (await lockSpace(tx, { id: found.space_id }));
    // The link may have been used or ended while we waited for the lock.
    const link = space && (await findLink(tx, use));
    if (!space || !link) throw invalidLink();
    const { id, name } = space;
    const members = await findMembers(tx, { spaceID: id });
    const member = members.find(({ accountID }) => accountID === account.id);
    if (member) return { id, name, role: member.role };

    if (link.uses_left === 0) throw invalidLink();
    if (members.length >= MAX_MEMBERS)
      throw new ApiError('too_many_members', `This space is full: it has ${MAX_MEMBERS} members.`);
    const { role } = link;
    await requireRoomForSpace(services, tx, { accountID: account.id, spaceID: id, role });
    await countUse(tx, { hash: use.hash });
    await saveMember(tx, { space_id: id, account_id: account.id, role, joined_at: use.now });
    for (const changed of [space, account]) await noteSpaceChange(tx, changed, use.now);
    await recordActivity(tx, account, use.now, { type: 'space_joined', name });
    return { id, name, role };
  });
}

function describeLink(row: SpaceLinkRow): LinkInfo {
  return {
    id: row.id,
    role: row.role,
    uses: row.uses_left,
    createdBy: row.account_id,
    createdAt: isoTime(row.created_at),
    expiresAt: isoDeadline(row.expires_at),
  };
}

function invalidLink(): ApiError {
  return new ApiError(
    'invalid_link',
    'This link has expired, was used up or ended, or is incomplete. Ask for a new one.',
  );
}
