// The sweep's work on entries. Reads check expiry themselves, so none depends on it.

import { DAY } from '../base/time.js';
import { lockSpace } from '../callers/space-row.js';
import type { Services } from '../callers/services.js';
import { query } from '../db/statements.js';
import { comparePlaces } from './feed/cursor.js';
import { forEachSpace } from './for-each-space.js';
import { groupHandler } from './write/apply.js';
import { forgetThrough } from './write/deletions.js';
import { updateSpaces } from './write/save.js';
import { toRequest } from './write/submit.js';

const DELETIONS_KEPT_MS = 30 * DAY;
const ROWS_PER_ROUND = 1000;

const findExpired = query((db, p: { now: number }) =>
  db
    .selectFrom('entries')
    .innerJoin('spaces', 'spaces.store', 'entries.store')
    .select(['spaces.id as spaceID', 'key'])
    .where('expires_at', '<=', p.now)
    .orderBy('expires_at')
    .limit(ROWS_PER_ROUND),
);

const findOldDeletions = query((db, p: { before: number }) =>
  db
    .selectFrom('deletions')
    .innerJoin('spaces', 'spaces.store', 'deletions.store')
    .select(['spaces.id as spaceID', 'key', 'deletions.revision'])
    .where('deleted_at', '<', p.before)
    .orderBy('deleted_at')
    .limit(ROWS_PER_ROUND),
);

/** Turns expired entries into deletions, which the feed reports. Returns whether it found any. */
export async function expireEntries(services: Services): Promise<boolean> {
  const due = await findExpired(services.db, { now: services.now() });
  await forEachSpace(due, (spaceID, rows) => {
    const request = toRequest(services, spaceID, { expire: rows.map(({ key }) => key) });
    return services.db.writeInGroup(groupHandler, request);
  });
  return due.length > 0;
}

/** Forgets the deletions that are too old to report. Returns whether it found any. */
export async function forgetOldDeletions({ db, now }: Services): Promise<boolean> {
  const due = await findOldDeletions(db, { before: now() - DELETIONS_KEPT_MS });
  await forEachSpace(due, (id, rows) =>
    db.write(async (tx) => {
      const space = await lockSpace(tx, { id });
      if (!space) return;
      const { revision, key } = rows.reduce((a, b) => (comparePlaces(a, b) > 0 ? a : b));
      await forgetThrough(tx, [{ space, revision, key }]);
      await updateSpaces(tx, [space]);
    }, id),
  );
  return due.length > 0;
}
