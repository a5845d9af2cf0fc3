// The server's half of `encryptExisting`: it replaces plain values with encrypted ones.

import { isOurError } from '../errors.js';
import type { Item } from '../index.js';
import type { ClientInternals } from '../internals.js';
import { PassKeyValueError } from '../passkeyvalue-error.js';
import { VAULT_PREFIX, type Codec } from '../store/codec.js';
import { MAX_BATCH_LENGTH, MAX_OPERATIONS } from '../store/core/prepare.js';
import { looksEncrypted } from './format.js';

/** Each entry takes two operations: a check and a write. */
const MAX_BATCH_ENTRIES = MAX_OPERATIONS / 2;
/** A device that never stops writing plain values must not keep the call from ending. */
const MAX_PASSES = 10;

/** The account whose values are encrypted. */
export interface EncryptionTarget {
  userID: string;
  prefix: string;
  /** Returns the account's codec, or throws once the vault has been locked. */
  requireCodec: () => Codec;
}

/** What came of encrypting a prefix. */
export interface Encrypted {
  count: number;
  /** The account's revision after the last batch, or 0 if there was none. */
  revision: number;
}

/**
 * Encrypts every plain entry under the prefix, including those that are written meanwhile. If a
 * value is too large once encrypted, it rejects after it has done the rest. A full quota stops it
 * at once.
 */
export async function encryptEntries(
  { api, feedReader }: ClientInternals,
  { userID, prefix, requireCodec }: EncryptionTarget,
): Promise<Encrypted> {
  const result: Encrypted = { count: 0, revision: 0 };
  let tooLarge: PassKeyValueError | undefined;

  const toWrite = async ({ key, value }: Item): Promise<object> => ({
    key,
    value: await requireCodec().encode(key, value),
    keepTtl: true,
  });

  const send = async (items: Item[]): Promise<void> => {
    if (items.length === 0) return;
    const checks = items.map(({ key, revision }) => ({ key, revision }));
    const json = { checks, set: await Promise.all(items.map(toWrite)) };
    try {
      const answer = await api.json<{ revision: number }>('POST', '/api/batch', { json, userID });
      result.revision = answer.revision;
      result.count += items.length;
    } catch (error) {
      if (!isOurError(error)) throw error;
      const { code, failed } = error;
      // An entry that has changed is left for the next pass, which reads it again.
      if (failed?.length)
        return send(items.filter(({ key }) => !failed.some((entry) => entry.key === key)));
      if (code !== 'too_large') throw code === 'quota_exceeded' ? doesNotFit(error) : error;
      if (items.length === 1) {
        tooLarge = doesNotFit(error);
        return;
      }
      // A value that has grown too large must not hold up the rest, so it is found by halving.
      await send(items.slice(0, items.length >> 1));
      await send(items.slice(items.length >> 1));
    }
  };

  const readChanges = feedReader(prefix);
  let since = '';
  for (let pass = 0; pass < MAX_PASSES; pass++) {
    const { changes, cursor } = await readChanges(userID, since);
    const plain = [...changes.values()].filter((item) => 'value' in item).filter(isPlain);
    if (plain.length === 0 && tooLarge) throw tooLarge;
    if (plain.length === 0) return result;
    for (const batch of inBatches(plain)) await send(batch);
    since = cursor;
  }
  throw new PassKeyValueError(
    'revision_mismatch',
    'Another device keeps writing plain values. Try again later.',
  );
}

function doesNotFit(cause: PassKeyValueError): PassKeyValueError {
  const reason = `Some values are still plain, because encryption makes them larger. ${cause.message}`;
  return new PassKeyValueError(cause.code, reason, { cause });
}

function isPlain({ key, value }: Item): boolean {
  return !key.startsWith(VAULT_PREFIX) && !looksEncrypted(value);
}

function* inBatches(items: Item[]): Generator<Item[]> {
  let batch: Item[] = [];
  let length = 0;
  for (const item of items) {
    // The key is in the check, in the write and in the encrypted value's header.
    const itemLength = 3 * item.key.length + item.value.length;
    if (batch.length === MAX_BATCH_ENTRIES || length + itemLength > MAX_BATCH_LENGTH) {
      yield batch;
      batch = [];
      length = 0;
    }
    batch.push(item);
    length += itemLength;
  }
  yield batch;
}
