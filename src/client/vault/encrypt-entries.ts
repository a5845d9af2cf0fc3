// The server's half of `encryptExisting`: it replaces plain values with encrypted ones.

import { isOurError } from '../errors.js';
import { PassKeyValueError, type Item } from '../index.js';
import type { ClientInternals } from '../internals.js';
import { VAULT_PREFIX, type Codec } from '../store/codec.js';
import { looksEncrypted } from './format.js';

/** Each entry takes a check and a write, and a batch has 1,000 operations. */
const MAX_BATCH_ENTRIES = 500;
/** In UTF-16 units. Once encrypted, a batch then stays under the 1 MB that proxies allow by default. */
const MAX_BATCH_LENGTH = 150_000;
/** A device that never stops writing plain values must not keep the call from ending. */
const MAX_PASSES = 10;
/** The errors that are about some of a batch's entries, and not about the call as a whole. */
const REFUSALS = ['revision_mismatch', 'too_large', 'quota_exceeded'];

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
  /** Why some entries are still plain, if the server refused them. */
  refusal?: PassKeyValueError;
}

/** Encrypts every plain entry under the prefix, including those that are written meanwhile. */
export async function encryptEntries(
  { api, feedReader, platform }: ClientInternals,
  { userID, prefix, requireCodec }: EncryptionTarget,
): Promise<Encrypted> {
  const result: Encrypted = { count: 0 };

  const toWrite = async ({ key, value, expiresAt }: Item): Promise<object> => ({
    key,
    value: await requireCodec().encode(key, value),
    keepTtl: true,
    // A server before version 1.2 ignores `keepTtl`.
    ttl: expiresAt && Math.max(1, Math.ceil((Date.parse(expiresAt) - platform.now()) / 1000)),
  });

  const send = async (items: Item[]): Promise<void> => {
    if (items.length === 0 || result.refusal?.code === 'quota_exceeded') return;
    const checks = items.map(({ key, revision }) => ({ key, revision }));
    const json = { checks, set: await Promise.all(items.map(toWrite)) };
    try {
      await api.json('POST', '/api/batch', { json, userID });
      result.count += items.length;
    } catch (error) {
      if (!isOurError(error) || !REFUSALS.includes(error.code)) throw error;
      const { code, message, failed } = error;
      // An entry that has changed is left for the next pass, which reads it again.
      if (failed?.length)
        return send(items.filter(({ key }) => !failed.some((entry) => entry.key === key)));
      if (code === 'quota_exceeded' || items.length === 1) {
        const reason = `Some values are still plain, because encryption makes them larger. ${message}`;
        result.refusal = new PassKeyValueError(code, reason, { cause: error });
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
    const plain = [...changes.values()].filter((item) => item !== undefined).filter(isPlain);
    if (plain.length === 0) break;
    for (const batch of inBatches(plain)) await send(batch);
    since = cursor;
  }
  return result;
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
