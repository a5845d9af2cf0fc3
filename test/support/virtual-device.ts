// A device for the simulation: tabs that share storage, channels and a cookie, all on a scheduler.

import { assembleClient } from '../../src/client/assemble.js';
import type { Platform } from '../../src/client/platform/platform.js';
import type { DeviceStorage } from '../../src/client/platform/storage.js';

const BASE_URL = 'https://keys.example';

/** The `DeviceStorage` interface over a `Map`. `whenDone` says when a transaction's result arrives. */
export function memoryStorage(
  rows = new Map<string, { tag? }>(),
  whenDone = async () => {},
): DeviceStorage {
  const nameOf = (key) => key.map((part) => `${part}\0`).join('');
  const namesUnder = (prefix) => {
    const start = nameOf(prefix);
    return [...rows.keys()].filter((name) => name.startsWith(start)).sort();
  };
  const answer = (result) => {
    const copy = typeof result === 'string' ? result : structuredClone(result);
    return whenDone().then(() => copy);
  };
  return {
    read: (...prefixes) =>
      answer(prefixes.map((prefix) => namesUnder(prefix).map((name) => rows.get(name)))),
    keys: (prefix) => answer(namesUnder(prefix).map((name) => name.split('\0').slice(0, -1))),
    write(changes, preconditions = []) {
      const found = preconditions.map(({ key, tag }) => [tag, rows.get(nameOf(key))?.tag]);
      if (found.some(([tag, actual]) => actual && actual !== tag)) return answer('conflict');
      for (const { key, row } of changes) {
        if (row) rows.set(nameOf(key), structuredClone(row));
        else for (const name of namesUnder(key)) rows.delete(name);
      }
      return answer(
        found.some(([tag, actual]) => tag && !actual) ? 'written_after_clear' : 'written',
      );
    },
  };
}

/**
 * While `disk.fault` is `full`, only deletions work. While it is `stalled`, a write times out, and is
 * made all the same or not.
 */
function withFaults(storage, disk, random): DeviceStorage {
  const write = async (changes, preconditions) => {
    if (disk.fault === 'full' && changes.some(({ row }) => row))
      throw new DOMException('Full', 'QuotaExceededError');
    if (disk.fault !== 'stalled') return storage.write(changes, preconditions);
    if (random.below(2)) await storage.write(changes, preconditions);
    throw new DOMException('Stalled', 'TimeoutError');
  };
  return { ...storage, write };
}

/**
 * Returns the function that opens a tab, which may `adapt` that tab's platform. After `kill`, nothing
 * more of the tab runs.
 */
export function virtualDevice(
  scheduler,
  random,
  fetch,
  clientOptions = {},
  disk = { rows: new Map() },
) {
  const { rows } = disk;
  const channelEnds = new Set<{ name; deliver }>();
  return (adapt = (platform: Platform) => platform) => {
    let isAlive = true;
    const after = (ms, action) => scheduler.after(ms, () => isAlive && action());
    const later = (ms) => new Promise<void>((resolve) => after(ms, resolve));
    const platform: Platform = {
      now: scheduler.now,
      monotonic: () => scheduler.elapsed,
      after,
      random: random.next,
      fetch: (url, init) => fetch(url, init).finally(() => later(0)),
      onReconnect: () => () => undefined,
      onPageChange: () => () => undefined,
      pageUrl: BASE_URL,
      storage: withFaults(
        memoryStorage(rows, () => later(2)),
        disk,
        random,
      ),
      openChannel(name, onMessage) {
        const deliver = (message) => after(1, () => channelEnds.has(end) && onMessage(message));
        const end = { name, deliver };
        channelEnds.add(end);
        return {
          post(message) {
            for (const other of channelEnds)
              if (other !== end && other.name === name) other.deliver(message);
          },
          close: () => void channelEnds.delete(end),
        };
      },
    };
    const client = assembleClient(adapt(platform), { baseUrl: BASE_URL, ...clientOptions });
    return { client, kill: () => (isAlive = false) };
  };
}
