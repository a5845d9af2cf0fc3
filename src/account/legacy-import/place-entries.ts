import { isUtf8 } from 'node:buffer';
import { printable } from '../../base/text.js';
import { keyField } from '../../kv/keys.js';
import { conflictKey } from '../../kv/merge.js';
import type { SwiftEntry } from './rows.js';

const DEFAULT_NAMESPACE = 'shared';

/** An entry of the Swift server, under the key that it will have here. */
export interface PlacedEntry {
  key: string;
  value: Buffer;
  updatedAt: number | null;
}

interface Claim {
  entry: SwiftEntry;
  /** Its key in the file, after its namespace's prefix. */
  wanted: string;
  /** Our form of that, if it can have one. */
  key: string | undefined;
  fault: string | undefined;
  /** The lowest gets a key that several want. */
  rank: number;
  label: string;
}

/** Gives each of one user's values a key of its own, and `note`s each that differs from the file. */
export function placeEntries(entries: SwiftEntry[], note: (line: string) => void): PlacedEntry[] {
  const claims = entries.map(claimOf).sort((a, b) => a.rank - b.rank);
  const reserved = new Set(claims.flatMap(({ key }) => key ?? []));
  const given = new Set<string>();

  return claims.map((claim) => {
    const { entry } = claim;
    let { key, fault } = claim;
    if (key === undefined || given.has(key)) {
      fault ??= 'another entry has its key';
      do key = conflictKey(claim.wanted.replace(/\p{Cc}/gu, '\ufffd').normalize('NFC'));
      while (reserved.has(key) || given.has(key));
    }
    given.add(key);
    if (claim.rank > 0 || fault)
      note(`${claim.label} is now ${printable(key)}${fault ? `: ${fault}` : ''}.`);
    const value = isUtf8(entry.value) ? entry.value : Buffer.from(entry.value.toString('base64'));
    return { key, value, updatedAt: entry.updated_at };
  });
}

function claimOf(entry: SwiftEntry): Claim {
  const name = entry.key.toString();
  const namespace = entry.namespace?.toString() ?? DEFAULT_NAMESPACE;
  const isShared = namespace === DEFAULT_NAMESPACE;
  const wanted = isShared ? name : `${namespace}/${name}`;
  const parsed = keyField.safeParse(wanted);
  const fault = faultOf(entry) ?? (parsed.error && `a key ${parsed.error.issues[0]?.message}`);
  return {
    entry,
    wanted,
    key: fault ? undefined : parsed.data,
    fault,
    rank: (isShared ? 0 : 2) + (parsed.data === wanted ? 0 : 1),
    label: `the key ${printable(name)}${isShared ? '' : ` of the namespace ${printable(namespace)}`}`,
  };
}

function faultOf({ namespace, key, value, fault }: SwiftEntry): string | undefined {
  if (!isUtf8(value)) return 'its value is not UTF-8, and is kept as base64';
  if (!isUtf8(key) || (namespace && !isUtf8(namespace))) return 'its name is not UTF-8';
  return fault;
}
