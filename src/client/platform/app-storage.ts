// The device's storage on top of the pairs of strings that an app keeps for us. Only one process
// uses them, so the rows are read once, and preconditions are checked in memory.

import type { Platform, Timers } from './platform.js';
import type { DeviceStorage, Key } from './storage.js';
import { TimeLimit } from './time-limit.js';
import { createQueue } from './timing.js';

/** Where a client keeps its stores' data outside a browser. One process may use it at a time. */
export interface AppStorage {
  /** Resolves to every pair that has been saved. */
  load: () => Promise<Iterable<readonly [key: string, value: string]>>;
  /** Writes all of these pairs or none, and resolves once they are on disk. `null` deletes a key. */
  save: (changes: [key: string, value: string | null][]) => Promise<unknown>;
}

type Device = Pick<Platform, 'storage' | 'openChannel'>;

/** Clients that are given one storage share its rows and its channels, as tabs do. */
const devices = new WeakMap<AppStorage, Device>();

/**
 * Returns the parts of a platform that an app's own storage replaces.
 * @internal
 */
export function deviceOn(
  pairs: AppStorage,
  secure: AppStorage | undefined,
  timers: Timers,
): Device {
  const device = devices.get(pairs) ?? {
    storage: storageOn(withKeysIn(secure, pairs), new TimeLimit(timers)),
    openChannel: localChannels(),
  };
  devices.set(pairs, device);
  return device;
}

/** Returns one storage that keeps the vault's keys in `secure`, or else nowhere, and the rest in `pairs`. */
function withKeysIn(secure: AppStorage | undefined, pairs: AppStorage): AppStorage {
  const isKey = ([name]: readonly [string, unknown]): boolean => name.includes('","copy","vault",');
  const saveTo = (storage: AppStorage | undefined, changes: [string, string | null][]): unknown =>
    changes.length > 0 && storage?.save(changes);
  /** Release 1.2 kept keys beside the values. With nowhere to move them, they stay until they are erased. */
  let exposed: (readonly [string, string])[] = [];
  return {
    async load() {
      const all = [...(await pairs.load())];
      exposed = all.filter(isKey);
      if (!secure) return all;
      await saveTo(secure, exposed as [string, string][]);
      await saveTo(
        pairs,
        exposed.map(([name]) => [name, null]),
      );
      return [...all, ...(await secure.load())];
    },
    async save(changes) {
      await saveTo(secure, changes.filter(isKey));
      await saveTo(
        pairs,
        changes.filter(
          (change) => !isKey(change) || (!secure && exposed.some(([name]) => name === change[0])),
        ),
      );
    },
  };
}

function storageOn(pairs: AppStorage, limit: TimeLimit): DeviceStorage {
  const enqueue = createQueue();
  /** Each row's JSON by its key's JSON. */
  let rows: Map<string, string> | undefined;
  const withRows = <Result>(
    work: (loaded: Map<string, string>) => Result | Promise<Result>,
  ): Promise<Result> =>
    limit.run(() =>
      enqueue(async () => {
        rows ??= new Map(await pairs.load());
        return work(rows);
      }),
    );

  return {
    isJson: true,
    read: (...prefixes) =>
      withRows((loaded) => {
        const read = (name: string): unknown => JSON.parse(loaded.get(name) ?? '');
        return prefixes.map((prefix) => namesUnder(loaded, prefix).map(read)) as never;
      }),
    keys: (prefix) =>
      withRows((loaded) => namesUnder(loaded, prefix).map((name) => JSON.parse(name) as Key)),
    write: (changes, preconditions = []) =>
      withRows(async (loaded) => {
        let result: 'written' | 'written_after_clear' = 'written';
        for (const { key, tag } of preconditions) {
          const found = JSON.parse(loaded.get(JSON.stringify(key)) ?? '{}') as { tag?: number };
          if (found.tag && found.tag !== tag) return 'conflict';
          if (tag && !found.tag) result = 'written_after_clear';
        }
        const changed = new Map<string, string | null>();
        for (const { key, row } of changes) {
          const name = JSON.stringify(key);
          if (row) changed.set(name, JSON.stringify(row));
          else
            for (const gone of changed.has(name) ? [name] : namesUnder(loaded, key))
              changed.set(gone, null);
        }
        if (changed.size > 0) await pairs.save([...changed]);
        for (const [name, json] of changed) {
          if (json) loaded.set(name, json);
          else loaded.delete(name);
        }
        return result;
      }),
  };
}

function namesUnder(rows: Map<string, string>, prefix: Key): string[] {
  const name = JSON.stringify(prefix);
  if (rows.has(name)) return [name];
  const start = name.replace(/]$/, prefix.length > 0 ? ',' : '');
  return [...rows.keys()].filter((other) => other.startsWith(start)).sort();
}

function localChannels(): Platform['openChannel'] {
  const ends = new Map<(message: never) => void, string>();
  return (name, onMessage) => {
    ends.set(onMessage, name);
    return {
      post(message) {
        for (const [deliver, channel] of ends)
          if (channel === name && deliver !== onMessage)
            queueMicrotask(() => deliver(message as never));
      },
      close: () => ends.delete(onMessage),
    };
  };
}
