import type { Group, GroupRunner, QueuedWrite } from '../write-queue.js';
import { isBusy } from './connection.js';
import { RemoteTransaction } from './remote-transaction.js';
import type { AppliedGroup, Demand } from './writer-protocol.js';
import type { WriterThread } from './writer-thread.js';

/** A larger import is not copied to the worker whole. It is sent a statement at a time. */
const MAX_MESSAGE_BYTES = 12 * 1024 * 1024;

/**
 * Gives SQLite's writer thread one group at a time. No write hears its result before the commit,
 * since even a refusal may rest on an earlier write of the group.
 */
export function sqliteGroupRunner(
  writer: WriterThread,
  announce: (spaceID: string) => void,
): GroupRunner {
  return {
    canStart: (_mode, running) => running.length === 0,
    isWorking: () => writer.isWorking(),
    async run(group) {
      try {
        const announced = await commit(writer, group);
        // A listener that threw here would get a committed group run again.
        queueMicrotask(() => announced.forEach((spaceID) => announce(spaceID)));
        return [];
      } catch (error) {
        // Another process has the lock. After a full disk the worker has made room for the retry.
        if (isBusy(error)) return group.writes;
        throw error;
      }
    },
  };
}

/** Returns the spaces to announce. */
async function commit(writer: WriterThread, { handler, writes }: Group): Promise<string[]> {
  const requests = writes.map(({ request }) => request);
  const demand: Demand = {
    bytes: requests.reduce((sum, { bytes }) => sum + bytes, 0),
    mayUseReserve: requests.every(({ mayUseReserve }) => mayUseReserve),
  };
  if (!handler || demand.bytes > MAX_MESSAGE_BYTES) return commitBodies(writer, writes, demand);

  // The worker does the whole transaction, with one message each way.
  const { modulePath } = handler;
  const { revisionFloor } = writer;
  const reply = await writer.call({
    type: 'applyGroup',
    modulePath,
    requests,
    demand,
    revisionFloor,
  });
  const { results, announced } = reply as AppliedGroup;
  writes.forEach((write, index) => write.resolve(results[index]));
  return announced;
}

async function commitBodies(
  writer: WriterThread,
  writes: QueuedWrite[],
  demand: Demand,
): Promise<string[]> {
  const tx = new RemoteTransaction(writer);
  const results = new Map<QueuedWrite, PromiseSettledResult<unknown>>();
  for (const write of writes) results.set(write, await tx.runBody(write.body));
  await tx.commit(demand);
  for (const [write, result] of results) {
    if (result.status === 'fulfilled') write.resolve(result.value);
    else write.reject(result.reason);
  }
  return [...tx.announced];
}
