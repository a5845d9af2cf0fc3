import type { Entry } from './core/state.js';

/** Stands between a text and what the server or the device's storage holds for it. */
export interface Codec {
  seal: (key: string, text: string) => Promise<string> | string;
  /** Gives `undefined` for what it cannot open. */
  open: (key: string, stored: string) => Promise<string | undefined> | string;
}

/** Where a store gets each account's codec: from its vault, if it has one. */
export interface CodecSource {
  /** Settles once the keys on the device are known. */
  loaded?: Promise<void>;
  /** Gives `undefined` while locked, and another object whenever the keys have changed. */
  codecFor: (userID: string) => Codec | undefined;
  /** Asks the server for keys that have been added, and tells the watchers before it settles. */
  refresh?: () => Promise<unknown>;
  /** Returns the function that stops it. */
  watch?: (onChange: () => Promise<void>) => () => void;
}

/** Registered, because /store.js and /vault.js each have a copy of this file. */
export const CODEC_SOURCE = Symbol.for('passkeyvalue.keyring');

/** The vault's own entries. */
export const VAULT_PREFIX = '.vault/';

const PLAIN: Codec = { seal: (_key, text) => text, open: (_key, stored) => stored };

export function codecSourceOf(vault: object | undefined): CodecSource {
  if (vault === undefined) return { codecFor: () => PLAIN };
  const codecs = (vault as { [CODEC_SOURCE]?: CodecSource } | null)?.[CODEC_SOURCE];
  // Anything else must not end in plain text.
  if (!codecs) throw new TypeError('The vault must be what createVault() returned.');
  return codecs;
}

export async function toEntry(
  codec: Codec,
  key: string,
  { stored, revision, deadline }: Omit<Entry, 'text'>,
): Promise<Entry> {
  const text = await codec.open(key, stored);
  return { stored, revision, deadline, text: text !== undefined && isJson(text) ? text : null };
}

function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}
