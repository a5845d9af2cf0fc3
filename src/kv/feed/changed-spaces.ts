// What a long poll says of all the shared spaces that its caller is in.
//
// Their cursor is a digest of the list of spaces, and then each one's revision. Members seldom change,
// so any such change is simply reported as "anything may have changed".

import { hash } from 'node:crypto';
import { z } from 'zod';
import { isTokenHolder, type Caller } from '../../callers/caller.js';
import { findSpacesOf } from '../../callers/member.js';
import type { Services } from '../../callers/services.js';
import type { Reader } from '../../db/database.js';
import type { SpaceRow } from '../../db/tables.js';
import { narrowToReach } from '../reach.js';
import { changedKeys, readChangedKeys, type Allowance } from './changed-keys.js';
import { caughtUp, scopeOf } from './cursor.js';

/** The fields that a poll's answer gains. */
export const changedSpaces = z.object({
  spaces: z
    .record(
      z.string(),
      changedKeys.extend({ from: z.int().describe("The space's revision at the cursor.") }),
    )
    .nullable()
    .describe('By id, those that have changed. Null if any may have, or their members or names.'),
  spacesCursor: z.string().describe('The parameter `spaces` of the next request.'),
});

type ChangedSpaces = z.output<typeof changedSpaces>;

/** The shared spaces that a caller may read, in the order of their ids. */
export async function spacesInReach(reader: Reader, caller: Caller): Promise<SpaceRow[]> {
  const spaces = await findSpacesOf(reader, caller);
  return spaces.filter(({ id }) => !isTokenHolder(caller) || id === caller.onlySpaceID);
}

/** Reads what has changed since the cursor. The rows must have been read in the same snapshot. */
export async function readChangedSpaces(
  services: Services,
  reader: Reader,
  {
    caller,
    own,
    shared,
    since,
  }: { caller: Caller; own: SpaceRow; shared: SpaceRow[]; since: string },
  allowance: Allowance,
): Promise<ChangedSpaces> {
  // The own space's time shows a join, even of a space that the account has already left again.
  const list = [own, ...shared].map((space) => `${space.id} ${space.access_changed_at}`);
  const digest = hash('sha256', list.join(), 'base64url').slice(0, 16);
  const spacesCursor = [digest, ...shared.map(({ revision }) => revision.toString(36))].join('.');
  const [givenDigest, ...given] = since.split('.');
  const revisions = given.map((text) => parseInt(text, 36)).filter(Number.isSafeInteger);
  if (givenDigest !== digest || revisions.length !== shared.length)
    return { spaces: null, spacesCursor };

  const spaces: ChangedSpaces['spaces'] = {};
  for (const [index, space] of shared.entries()) {
    const from = revisions[index] ?? 0;
    if (from === space.revision) continue;
    const member = { ...caller, spaceID: space.id };
    const cursor = caughtUp(scopeOf(space.id, narrowToReach(caller)), from);
    const wanted = { caller: member, space, since: cursor };
    const changed = await readChangedKeys(services, reader, wanted, allowance);
    if (changed.keys?.length !== 0) spaces[space.id] = { ...changed, from };
  }
  return { spaces, spacesCursor };
}
