import { PassKeyValueError, type Item } from '../../client/index.js';
import { client } from '../page.js';
import { remainingTtl } from './expiry.js';
import type { KnownEntries } from './known.js';
import { sizeOf } from './measure.js';
import { limits } from './quota.js';
import { space } from './space.js';

/** A batch holds 1,000 operations, and a change is two: its check and its write. */
const CHANGES_PER_BATCH = 500;
const OVERHEAD_BYTES = 20;

/** A change of one entry, which can be reversed. `null` stands for no entry. */
export interface Change {
  key: string;
  from: Item | null;
  to: Item | null;
}

/** Writes each change whose entry is still `from`, and yields it with the entry that is now stored. */
export async function* applyChanges(
  known: KnownEntries,
  changes: Change[],
): AsyncGenerator<[Change, Item | null]> {
  for (let batch of inBatches(changes)) {
    while (batch.length > 0) {
      try {
        const keys = batch.map(({ key }) => key);
        const written = await known.write(keys, () => send(batch));
        for (const [at, change] of batch.entries()) yield [change, written[at] ?? null];
        break;
      } catch (error) {
        if (!(error instanceof PassKeyValueError && error.failed?.length)) throw error;
        const failed = new Set(error.failed.map(({ key }) => key));
        batch = batch.filter(({ key }) => !failed.has(key));
      }
    }
  }
}

/** Splits changes into batches that fit in a request, which has room for one value of the largest size. */
function* inBatches(changes: Change[]): Generator<Change[]> {
  let batch: Change[] = [];
  let bytes = 0;
  for (const change of changes) {
    const size = OVERHEAD_BYTES + 2 * change.key.length + (change.to ? sizeOf(change.to).value : 0);
    if (batch.length === CHANGES_PER_BATCH || bytes + size > limits.valueBytes) {
      yield batch;
      [batch, bytes] = [[], 0];
    }
    batch.push(change);
    bytes += size;
  }
  yield batch;
}

async function send(batch: Change[]): Promise<(Item | null)[]> {
  const { revision } = await client.batch({
    space,
    checks: batch.map(({ key, from }) => ({ key, revision: from?.revision ?? null })),
    set: batch.flatMap(({ key, to }) =>
      to ? { key, value: to.value, ttl: remainingTtl(to) } : [],
    ),
    delete: batch.flatMap(({ key, to }) => (to ? [] : key)),
  });
  const updatedAt = new Date().toISOString();
  return batch.map(({ to }) => to && { ...to, revision, updatedAt });
}
