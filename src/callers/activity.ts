import { sql, type RawBuilder } from 'kysely';
import { z } from 'zod';
import { isoTime } from '../base/time.js';
import type { LockedAccount } from './account-row.js';
import type { Reader, Transaction } from '../db/database.js';
import { command, query } from '../db/statements.js';
import type { ActivityRow } from '../db/tables.js';
import { timeField } from '../http/fields.js';

const EVENTS_KEPT = 100;

/** The kinds of event in an account's activity. They are stored, so none may be renamed. */
export const EVENT_TYPES = [
  'signed_up',
  'signed_in',
  'signed_out',
  'reauthenticated',
  'passkey_added',
  'passkey_renamed',
  'passkey_deleted',
  'accounts_merged',
  'account_renamed',
  'account_recovered',
  'sessions_ended',
  'access_revoked',
  'token_created',
  'token_deleted',
  'enrollment_created',
  'recovery_created',
  'recovery_code_created',
  'recovery_code_deleted',
  'recovery_code_used',
  'account_blocked',
  'account_unblocked',
  'space_joined',
  'space_left',
  'space_deleted',
  'space_link_created',
] as const;

/** These concern only sessions, which no restore keeps. */
const SESSION_EVENTS = new Set(['signed_in', 'signed_out', 'reauthenticated', 'sessions_ended']);

const storedEvent = z.object({
  type: z.enum(EVENT_TYPES),
  name: z
    .string()
    .optional()
    .describe('Of the passkey, token, space or account concerned, as it was then.'),
  by: z.literal('operator').optional(),
  count: z.int().optional().describe('Of the sessions ended.'),
});

/** An event as the API gives it. */
export const activityEvent = storedEvent.extend({ at: timeField }).meta({ id: 'ActivityEvent' });

const findEvents = query((db, p: { accountID: string }) =>
  db
    .selectFrom('activity')
    .select(['at', 'event'])
    .where('account_id', '=', p.accountID)
    .orderBy('position', 'desc'),
);

/** Positions count up from 1 within an account. */
function newestPosition(accountID: string): RawBuilder<number> {
  return sql`(select coalesce(max(position), 0) from activity where account_id = ${accountID})`;
}

const insertEvent = command((db, p: Omit<ActivityRow, 'position'>) =>
  db.insertInto('activity').values({ ...p, position: sql`${newestPosition(p.account_id)} + 1` }),
);

const deleteOldEvents = command((db, p: { accountID: string }) =>
  db
    .deleteFrom('activity')
    .where('account_id', '=', p.accountID)
    .where('position', '<=', sql<number>`${newestPosition(p.accountID)} - ${sql.lit(EVENTS_KEPT)}`),
);

const noteAccessChange = command((db, p: { id: string; at: number }) =>
  db.updateTable('accounts').set({ access_changed_at: p.at }).where('id', '=', p.id),
);

/** Adds an event to the account's activity, and drops the oldest past `EVENTS_KEPT`. */
export async function recordActivity(
  tx: Transaction,
  { id: accountID, access_changed_at: changedAt }: LockedAccount,
  at: number,
  event: z.output<typeof storedEvent>,
): Promise<void> {
  await insertEvent(tx, { account_id: accountID, at, event: JSON.stringify(event) });
  await deleteOldEvents(tx, { accountID });
  // The time must rise even if the clock has been put back.
  if (!SESSION_EVENTS.has(event.type))
    await noteAccessChange(tx, { id: accountID, at: Math.max(at, changedAt + 1) });
}

/** An account's events, newest first. */
export async function listActivity(
  reader: Reader,
  accountID: string,
): Promise<z.output<typeof activityEvent>[]> {
  const rows = await findEvents(reader, { accountID });
  return rows.map(({ at, event }) => ({
    ...storedEvent.parse(JSON.parse(event)),
    at: isoTime(at),
  }));
}
