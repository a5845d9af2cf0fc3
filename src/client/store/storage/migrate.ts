// Reads a state of the formats 1 and 2. It is loaded only on a device that has one, and imports only
// types, so that a bundler can keep all of it out of the store's own file.
//
// Those formats have a row for each entry. A single edit is in `edits`, or in `sent` while a batch
// carries it. Format 2 adds `queue` for transactions, and `queueSent` for the sum of those in flight.

import type { DeviceStorage, Key } from '../../platform/storage.js';
import type { Codec, StoredEntry } from '../codec.js';
import type { Batch, Change, Edit, Feed, Outbox, SetAside } from '../core/rows.js';
import type { Write } from '../core/state.js';
import type { Location } from './names.js';
import type { Save } from './persistence.js';

interface OldRow {
  id: [table: string, key: string];
  data: unknown;
  /** On an edit that was set aside while it could not be decrypted: the id that it was encrypted under. */
  was?: [table: string, key: string];
}

interface OldEdit extends Omit<Edit, 'key'> {
  id: string;
  isStrict?: boolean;
  /** An earlier text of this edit that may have reached the server. */
  maybeSent?: string;
  stored?: string;
  revision?: number | null;
}

interface OldTables {
  cursor: string;
  edits: OldEdit;
  sent: OldEdit;
  queueSent: OldEdit;
  queue: Omit<Change, 'position'> & { flight?: string };
  setAside: SetAside;
  outbox: Partial<Outbox> & { flight?: string; sentAt?: number };
}

type Tables = { [Name in keyof OldTables]: Map<string, OldTables[Name]> };

/** A state of an earlier format, in the present one. */
export interface Migrated {
  /** The copy, which has yet to be decoded. */
  entries: StoredEntry[];
  /** Every other row. */
  writes: Write[];
  /** Deletes the old rows, unless a tab has changed them since. */
  erasure: Save;
}

/** Reads the old rows at a location. Any that cannot be decrypted are left for a later time. */
export async function migrate(
  storage: DeviceStorage,
  { server, userID, store }: Location,
  codec: Codec,
  now: number,
): Promise<Migrated> {
  const copy = [server, 'copy', userID, store];
  const own = [server, 'own', userID, store];
  const queued = [server, 'own', userID, `queue ${store}`];
  const keyOf = ([table, key]: string[]): Key => [
    ...(table?.startsWith('queue') ? queued : own),
    `${table}`,
    `${key}`,
  ];
  const headKey = [...own, 'head'];
  const [[head], ...found] = await storage.read<
    [{ id: string; tag: number; size: number }[], ...OldRow[][]]
  >(
    headKey,
    [...copy, 'entries'],
    [...copy, 'cursor'],
    ...['edits', 'sent', 'setAside', 'outbox'].map((table) => [...own, table]),
    queued,
  );

  const old = Object.fromEntries(
    ['cursor', 'edits', 'sent', 'queueSent', 'queue', 'setAside', 'outbox'].map((table) => [
      table,
      new Map(),
    ]),
  ) as Tables;
  const entries: StoredEntry[] = [];
  const erased: Key[] = [
    [...copy, 'entries'],
    [...copy, 'cursor'],
  ];
  for (const { id, data, was } of found.flat()) {
    const [table, key] = id;
    if (table === 'entries') {
      entries.push({ key, ...(data as Omit<StoredEntry, 'key'>) });
      continue;
    }
    const row = parse(await codec.decode((was ?? id).join(' '), data as string));
    if (row === undefined) continue;
    const item = was && { key: was[1], text: (row as OldEdit).text, reason: 'conflict', at: now };
    (old[table as keyof Tables] as Map<string, unknown>).set(key, item ?? row);
    if (table !== 'cursor') erased.push(keyOf(id));
  }

  const feed = toFeed(old.cursor, head?.size === entries.length);
  const changes = toChanges(old, userID !== 'guest');
  // An entry that a batch has written since the last pull is how a rollback would be noticed.
  if (feed)
    feed.written = [...new Set(entries.map(({ revision }) => revision))].filter(
      (revision) => revision > Number(feed.revision),
    );
  const { writer = '', sequence = 0, sender = '' } = old.outbox.get('') ?? {};
  const writes: Write[] = [
    ['feed', '', feed ?? (entries.length > 0 ? { revision: 0 } : undefined)],
    ['outbox', '', writer ? { writer, sequence, sender, batch: toBatch(old) } : undefined],
    ...changes.map((change): Write => ['queue', change.id, change]),
    ...[...old.setAside].flatMap(([id, item]): Write[] =>
      changes.some((change) => change.id === quotaID(item)) && id === `quota ${item.key}`
        ? []
        : [['setAside', id, item]],
    ),
  ];
  // The head stays, with a new tag, so that a tab that runs the old script reads its empty state again.
  const emptied = {
    id: head?.id,
    tag: ((head?.tag ?? 0) % (2 ** 32 - 1)) + 1,
    size: 0,
    recent: [],
  };
  const erasure = {
    changes: [...erased.map((key) => ({ key })), { key: headKey, row: emptied }],
    preconditions: [{ key: headKey, tag: head?.tag ?? 0 }],
  };
  return { entries, writes, erasure };
}

/** The old formats set aside an edit that the quota refused, and showed it while its key was unchanged. */
function toChanges(
  { sent, edits, queue, outbox, setAside, queueSent }: Tables,
  isAccount: boolean,
): Change[] {
  const flight = outbox.get('')?.flight;
  const single = ([key, { id, base, baseDeadline, text, deadline, isStrict, maybeSent }]: [
    string,
    OldEdit,
  ]): Omit<Change, 'position'>[] => {
    const change = { id, isStrict, edits: [{ key, base, baseDeadline, text, deadline }] };
    if (maybeSent === undefined || maybeSent === text) return [change];
    return [
      { ...change, edits: [{ key, base, baseDeadline, text: maybeSent }] },
      { ...change, id: `${id}+`, edits: [{ key, base: maybeSent, text, deadline }] },
    ];
  };
  const isEdited = (key: string): boolean =>
    edits.has(key) ||
    sent.has(key) ||
    [...queue.values()].some((change) => change.edits.some((edit) => edit.key === key));
  const refused = [...setAside]
    .filter(([id, { key }]) => id === `quota ${key}` && !isEdited(key))
    .map(([, item]) => ({
      id: quotaID(item),
      edits: [{ key: item.key, base: item.base, text: item.text }],
      isOverQuota: true,
    }));
  // The changes in flight were saved as they were made, and `queueSent` has what they came to.
  const carried = [...queue.values()].filter((change) => flight && change.flight === flight);
  const sum = [...queueSent].map(([key, { base, text, deadline, isCheckOnly }]) => ({
    key,
    base,
    text,
    deadline,
    isCheckOnly,
  }));
  const waiting = [...queue.values()].filter((change) => !carried.includes(change));
  return [
    ...[...sent].flatMap(single),
    ...(carried[0] && sum.length > 0
      ? [
          {
            id: carried[0].id,
            edits: sum,
            isTransaction: carried.some((change) => change.isTransaction),
          },
        ]
      : []),
    ...refused,
    ...[...edits].flatMap(single),
    ...waiting.map(({ id, edits: made, isTransaction, isStrict, flight: earlier }) => ({
      id,
      edits: made,
      isTransaction,
      isComputed: isTransaction,
      isStrict: isStrict || !!earlier,
    })),
  ].map((change, index) => ({
    ...change,
    needsCopy: isAccount && change.edits.some(({ base }) => base),
    position: index + 1,
  }));
}

function quotaID({ at, key }: SetAside): string {
  return `quota${at}${encodeURIComponent(key)}`;
}

function toFeed(cursor: Map<string, string>, isComplete: boolean): Feed | undefined {
  if (cursor.size === 0) return undefined;
  const after = cursor.get('conflictsAfter');
  return {
    cursor: isComplete ? cursor.get('') : undefined,
    revision: Number(cursor.get('revision') ?? 0),
    conflictsAfter: after === undefined ? undefined : Number(after),
  };
}

/** The batch has no `id`, so it keeps the order of its keys and the bytes of its values. */
function toBatch({ outbox, sent, queue, queueSent }: Tables): Batch | undefined {
  const { flight, sentAt = 0 } = outbox.get('') ?? {};
  if (!flight) return undefined;
  const carried = [...queue.values()].find((change) => change.flight === flight);
  const items = [...(carried ? queueSent : sent)]
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .map(([key, { revision = null, stored, isCheckOnly }]) => ({
      key,
      revision,
      stored,
      action: isCheckOnly
        ? undefined
        : stored === undefined
          ? ('delete' as const)
          : ('set' as const),
    }));
  return {
    changeIDs: carried ? [carried.id] : [...sent.values()].map(({ id }) => id),
    items,
    preparedAt: sentAt,
  };
}

function parse(json: string | undefined): unknown {
  try {
    return json && JSON.parse(json);
  } catch {
    // A damaged row stays where it is, as one that cannot be decrypted does.
    return undefined;
  }
}
