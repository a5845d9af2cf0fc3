import { isApiError } from '../../base/errors.js';
import type { GroupHandler, TransactionBody } from '../database.js';
import type { Group, GroupRunner, QueuedWrite } from '../write-queue.js';
import { isTimeout } from './connection.js';

/** One group can work while the other waits for its commit. More would only make each smaller. */
const GROUPS_AT_ONCE = 2;
/** A group that takes longer than this no longer counts towards `GROUPS_AT_ONCE`. */
const SLOW_GROUP_MS = 100;
/** Behind a slow commit, waiting for this share of it lets the callers just answered join. */
const GATHER_SHARE = 1 / 4;

const LOCK_FREE_SPACES = 'select id from spaces where id = any($1) for update skip locked';

type Transact = <Result>(body: TransactionBody<Result>) => Promise<Result>;

/**
 * The requests of a group share a transaction, its statements and its commit. A write that may be
 * slow runs alone: an ordinary transaction, a large request, or one whose space someone has locked.
 * `shared` must give up on a lock or a statement soon, because many accounts are waiting for it.
 */
export function postgresGroupRunner(transact: Record<'shared' | 'alone', Transact>): GroupRunner {
  let lastGroupMs = 0;
  const isCounted = ({ mode, startedAt }: Group): boolean =>
    mode === 'grouped' && performance.now() - startedAt < SLOW_GROUP_MS;
  return {
    canStart: (mode, running) =>
      mode !== 'grouped' || running.filter(isCounted).length < GROUPS_AT_ONCE,
    gatherMs: (running) => (running.some(isCounted) ? lastGroupMs * GATHER_SHARE : 0),
    async run({ handler, mode, writes, startedAt }) {
      try {
        if (handler && mode === 'grouped')
          return await commitShared(transact.shared, handler, writes);
        for (const write of writes) write.resolve(await transact.alone(write.body));
      } catch (error) {
        // Without a working connection the commit may have happened, so it must not be repeated.
        const isRolledBack = !isApiError(error, 'unavailable') || isTimeout(error);
        if (mode === 'grouped' && isRolledBack) throw error;
        for (const write of writes) write.reject(error);
      } finally {
        if (mode === 'grouped')
          lastGroupMs = Math.min(performance.now() - startedAt, SLOW_GROUP_MS);
      }
      return [];
    },
  };
}

/** Returns the writes that it skipped, because another transaction holds their space's lock. */
async function commitShared(
  transact: Transact,
  handler: GroupHandler,
  writes: QueuedWrite[],
): Promise<QueuedWrite[]> {
  const spaceOf = ({ request }: QueuedWrite): string => request.spaceID;
  const { applied, skipped, results } = await transact(async (tx) => {
    const rows = (await tx.rows(LOCK_FREE_SPACES, [writes.map(spaceOf)])) as { id: string }[];
    const ours = new Set(rows.map(({ id }) => id));
    const applied = writes.filter((write) => ours.has(spaceOf(write)));
    const skipped = writes.filter((write) => !ours.has(spaceOf(write)));
    return {
      applied,
      skipped,
      results: await handler.apply(
        tx,
        applied.map(({ request }) => request),
      ),
    };
  });
  applied.forEach((write, index) => write.resolve(results[index]));

  // A space's first write waits for the lock by itself. The rest can then join a group again.
  const waitingFor = new Set<string>();
  for (const write of skipped) {
    if (!waitingFor.has(spaceOf(write))) write.mode = 'alone';
    waitingFor.add(spaceOf(write));
  }
  return skipped;
}
