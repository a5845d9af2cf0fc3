// A state's rows may be in an earlier format, or under another path of the same server. They are
// moved to the present place whenever the state is opened, since an old tab may have added more.

import type { DeviceStorage } from '../platform/storage.js';
import { GUEST } from '../session/guest-owner.js';
import { isOtherPath } from '../session/account-rows.js';
import { toEntries } from './codec.js';
import { moveChanges } from './core/move.js';
import { State, type Write } from './core/state.js';
import { move } from './move.js';
import { FORMAT, type Location } from './storage/names.js';
import type { Replica } from './storage/replica.js';

/** Gives a replica the rows of its account and store that are elsewhere. `openAt` opens such a state. */
export async function takeEarlierRows(
  storage: DeviceStorage,
  location: Location,
  target: Replica,
  openAt: (location: Location) => Replica,
  now: number,
): Promise<void> {
  const [keys] = await Promise.all([storage.keys([]), target.refresh()]);
  const oldFormat = new Set<string>();
  const otherPath = new Set<string>();
  for (const [server = '', , userID, store = '', table, rest] of keys) {
    const isOurs = userID === location.userID && store.replace(/^queue /, '') === location.store;
    // Two servers may share an origin, and only an account's id tells whose rows these are.
    const isMoved = isOurs && userID !== GUEST && isOtherPath(server, location.server);
    if (!isOurs || rest === undefined || (!isMoved && server !== location.server)) continue;
    if (table !== FORMAT) oldFormat.add(server);
    else if (isMoved && rest !== 'head') otherPath.add(server);
  }

  for (const server of otherPath)
    await move(openAt({ ...location, server }), target, 'same', { withCopy: true });
  for (const server of oldFormat) {
    const { migrate } = await import('./storage/migrate.js');
    for (let isMoved = false; !isMoved && !target.isDetached;) {
      const { epoch } = target;
      const { entries, writes, erasure } = await migrate(
        storage,
        { ...location, server },
        target.codec,
        now,
      );
      const source = new State();
      source.apply(
        writes.concat(
          (await toEntries(target.codec, entries)).map((row): Write => ['entries', ...row]),
        ),
      );
      // A sign-out meanwhile has erased the copy that was read.
      if (target.epoch !== epoch) continue;
      isMoved = await target.change(
        (state, context) => moveChanges(state, source, 'same', context),
        { together: erasure },
      );
    }
  }
}
