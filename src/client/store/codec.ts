import { isReadable } from './core/json.js';
import type { Entry } from './core/rows.js';

/** Converts between a text and the form in which the server and the device store it. */
export interface Codec {
  encode: (key: string, text: string) => Promise<string> | string;
  /** Gives `undefined` for a value that it cannot decrypt. */
  decode: (key: string, stored: string) => Promise<string | undefined> | string;
}

/** Gives a store the codec of each account. A vault is one, and a store with no vault has another. */
export interface CodecSource {
  /** Resolves once the keys on the device have been read. */
  loaded?: Promise<void>;
  /** Returns `undefined` while there is no key, and a new object whenever the keys have changed. */
  codecFor: (userID: string) => Codec | undefined;
  /** Returns the error to give while the signed-in account's vault is known to be locked or absent. */
  lockedError?: () => Error | undefined;
  /** Resolves once the vault has a key or a `lockedError`. It rejects if the server cannot be asked. */
  ensureStatusKnown?: () => Promise<unknown>;
  /** Reads from the device the keys of an account that is not the signed-in one. */
  loadKeys?: (userID: string) => Promise<unknown>;
  /** Asks the server for keys that have been added, and tells the watchers before it resolves. */
  refresh?: () => Promise<unknown>;
  /** Calls `onChange` when the keys may have changed. Returns the function that stops that. */
  watch?: (onChange: () => Promise<void>) => () => void;
}

/** The key of the function that returns a vault's `CodecSource`. See `INTERNALS` for its form. */
export const CODEC_SOURCE = Symbol.for('passkeyvalue.codecs');

/** The prefix of the vault's own entries, which no store shows. */
export const VAULT_PREFIX = '.vault/';

/** What an account merge puts before the key of a value that it moves. */
export const CONFLICT_PREFIX = /^conflict\/[0-9a-f]{8}\//;

/** Matches what a vault writes: a compact JWE with no encrypted key. */
export const ENCRYPTED_VALUE = /^eyJ[\w-]+\.\.[\w-]{16}\.[\w-]*\.[\w-]{22}$/;

/** The codec of values that are not encrypted. */
export const PLAIN: Codec = { encode: (_key, text) => text, decode: (_key, stored) => stored };

/** Returns the codec source for a store's `vault` option. */
export function codecSourceOf(vault: object | undefined): CodecSource {
  if (vault === undefined) return { codecFor: () => PLAIN };
  const source = (vault as { [CODEC_SOURCE]?: () => CodecSource } | null)?.[CODEC_SOURCE];
  // A wrong option, such as `null`, must not lead to values being stored in plain text.
  if (!source) throw new TypeError('The vault must be what createVault() returned.');
  return source();
}

/** An entry before it is decoded. */
export interface StoredEntry {
  key: string;
  stored: string;
  revision: number;
  deadline?: number;
  by?: string;
}

/** Decodes entries. Plain values cost no promise each, which would be much of a first sync's time. */
export async function toEntries(
  codec: Codec,
  found: StoredEntry[],
): Promise<[key: string, entry: Entry][]> {
  const texts =
    codec === PLAIN
      ? found.map(({ stored }) => stored)
      : await Promise.all(found.map(async ({ key, stored }) => codec.decode(key, stored)));
  return found.map(({ key, stored, revision, deadline, by }, index) => {
    const text = texts[index];
    return [
      key,
      text && isReadable(text)
        ? { text, revision, deadline, by }
        : { text: `?${revision}`, revision, deadline, stored, by },
    ];
  });
}
